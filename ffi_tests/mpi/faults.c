/* One of this program's own ranks dies or stalls, as the seed says. Usage: faults SEED [drop] */
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <signal.h>
#include <time.h>

#include "problem.h"

enum stage { TREES, GRIDS, FIELD };
enum fault { KILLED, STOPPED, STUCK };
static const double PATIENCE = 0.4;

static enum stage stage;
static enum fault fault;
static int is_victim, calls_left;
static pthread_t main_thread;

static void pause_for(long milliseconds) {
    nanosleep(&(struct timespec){milliseconds / 1000, milliseconds % 1000 * 1000000}, NULL);
}

/* The others take their time, so that the victim is sure to get tasks of its stage. */
static void passing(enum stage here) {
    if (here != stage || pthread_equal(pthread_self(), main_thread) || calls_left-- < 0) return;
    if (!is_victim) {
        pause_for(5);
    } else if (calls_left < 0 && fault == KILLED) {
        raise(SIGKILL);
    } else if (calls_left < 0 && fault == STUCK) {
        pause_for(2000);
    } else if (calls_left < 0) {
        timer_t timer;
        timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGCONT}, &timer);
        timer_settime(timer, 0, &(struct itimerspec){.it_value = {1, 0}}, NULL);
        raise(SIGSTOP);
    }
}

static int initial(void *context, size_t n, size_t dimension, const double *x, const double *t, double *u) {
    /* Strips ask for evenly spaced nodes, eight strips at a time. */
    if (n > 16) passing(fabs(x[16] - 2 * x[8] + x[0]) < 1e-12 ? GRIDS : TREES);
    return wave(context, n, dimension, x, t, u);
}

static int field(void *context, const qw_strip *strip) {
    (void)context;
    passing(FIELD);
    return strip->nodes == 0;
}

int main(int argc, char **argv) {
    int size;
    const int seed = atoi(argv[1]), drop = argc > 2, rank = start_mpi(&size);
    problem p = make_problem();
    stage = (enum stage)(seed % 3);
    fault = (enum fault)(seed / 3 % 3);
    is_victim = rank == 1 + (seed + seed / 3 + seed / 9) % (size - 1);
    calls_left = !is_victim ? 20 : stage == TREES ? seed * 7 % 23 : seed / 9 % 2;
    main_thread = pthread_self();
    p.pde.initial.function = initial;
    p.options.field = field;

    qw_run run = on_ranks(MPI_COMM_WORLD, 1, PATIENCE, drop);
    qw_estimate u[POINTS];
    qw_mpi_report report;
    const qw_status status = solve(&p, &run, u);
    OK(qw_mpi_report_init(sizeof report, &report));
    OK(qw_executor_report(run.executor, &report));
    /* A victim that wakes after the others have left may fail, but it must not be wrong. */
    CHECK(status == QW_OK || (is_victim && status == QW_SYSTEM_ERROR));
    if (status == QW_OK && drop) {
        CHECK(report.tasks_dropped > 0 && u[0].replicates < 16 && u[0].replicates >= 8);
        for (int i = 0; i < POINTS; i++) CHECK(near(u[i], exact_wave(x[i], t[i])));
    } else if (status == QW_OK) {
        check_bits(&p, u);
        CHECK(report.tasks_redone > 0 && report.tasks_dropped == 0);
        CHECK(fault != KILLED || report.ranks_lost == 1);
        /* The executor goes on working with whoever is left. */
        if (fault == KILLED) OK(solve(&p, &run, u));
        check_bits(&p, u);
    }
    if (!is_victim) puts("ok");
    fflush(stdout);
    OK(qw_executor_free(run.executor));
    MPI_Finalize();
    return EXIT_SUCCESS;
}
