/* The library as a guest in a POSIX process: stacks, fork, and a checkpoint's folder. */
#define _GNU_SOURCE
#include <pthread.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "check.h"

static const double x = 0, t = 0.5;
static const char *const CHECKPOINT = "process.checkpoint";

static qw_status solve(qw_pde pde, qw_run run) {
    const qw_sampling sampling = to_tolerance(1e-3);
    qw_estimate u;
    const qw_status status = qw_trees_solve(&pde, &sampling, NULL, &run, 1, &x, &t, &u, NULL);
    CHECK(status != QW_OK || near(u, exact_wave(x, t)));
    return status;
}

static qw_run on_threads(size_t stack_size) {
    qw_run run;
    OK(qw_run_init(sizeof run, &run));
    OK(qw_executor_threads_with(2, stack_size, &run.executor));
    return run;
}

static void *self_test(void *unused) {
    OK(qw_self_test());
    return unused;
}

static void small_stack(void) {
    pthread_attr_t attributes;
    pthread_t thread;
    CHECK(!pthread_attr_init(&attributes) && !pthread_attr_setstacksize(&attributes, 128 << 10));
    CHECK(!pthread_create(&thread, &attributes, self_test, NULL) && !pthread_join(thread, NULL));
}

static size_t worker_stack;

static int wave_noting_stack(void *context, size_t n, size_t dimension, const double *x, const double *t, double *u) {
    pthread_attr_t attributes;
    size_t size;
    if (syscall(SYS_gettid) != getpid() && !pthread_getattr_np(pthread_self(), &attributes)) {
        pthread_attr_getstacksize(&attributes, &size);
        __atomic_store_n(&worker_stack, size, __ATOMIC_RELAXED);
        pthread_attr_destroy(&attributes);
    }
    return wave(context, n, dimension, x, t, u);
}

/* The C library may reuse a stack of up to four times the size. */
static void workers_get(size_t expected, size_t asked) {
    qw_pde pde = kpp();
    const qw_run run = on_threads(asked);
    pde.initial.function = wave_noting_stack;
    OK(solve(pde, run));
    CHECK(expected <= worker_stack && worker_stack <= 4 * expected);
    OK(qw_executor_free(run.executor));
}

static void stacks_of_workers(void) {
    qw_executor *none;
    REFUSED(qw_executor_threads_with(2, 1000, &none), "stack_size must be from");
    unsetenv("OMP_STACKSIZE");
    workers_get(256 << 10, 256 << 10);
    workers_get(64 << 20, 0);
    setenv("OMP_STACKSIZE", "300M", 1);
    workers_get(300 << 20, 0);
    unsetenv("OMP_STACKSIZE");
}

static void after_fork(void) {
    const qw_run run = on_threads(0);
    int outcome;
    OK(solve(kpp(), run));
    if (fork() == 0) {
        alarm(60);
        REFUSED(solve(kpp(), run), "executor was made before a fork");
        OK(qw_executor_free(run.executor));
        OK(solve(kpp(), on_threads(0)));
        _exit(EXIT_SUCCESS);
    }
    CHECK(wait(&outcome) > 0 && outcome == 0);
    OK(solve(kpp(), run));
    OK(qw_executor_free(run.executor));
}

static int files_synced, folders_synced;

/* Stands in for the C library's. */
int fsync(int descriptor) {
    struct stat found;
    CHECK(fstat(descriptor, &found) == 0);
    if (S_ISDIR(found.st_mode)) {
        CHECK(access(CHECKPOINT, F_OK) == 0 && ++folders_synced == files_synced);
    } else {
        files_synced++;
    }
    return (int)syscall(SYS_fsync, descriptor);
}

static void folder_of_checkpoint(void) {
    qw_run run;
    OK(qw_run_init(sizeof run, &run));
    run.checkpoint = CHECKPOINT;
    remove(CHECKPOINT);
    OK(solve(kpp(), run));
    CHECK(folders_synced > 0 && folders_synced == files_synced);
    remove(CHECKPOINT);
}

int main(void) {
    small_stack();
    stacks_of_workers();
    after_fork();
    folder_of_checkpoint();
    return EXIT_SUCCESS;
}
