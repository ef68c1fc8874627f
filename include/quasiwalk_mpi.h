/* quasiwalk on MPI. It needs a library that was made with FEATURES=capi,mpi. */
#ifndef QUASIWALK_MPI_H
#define QUASIWALK_MPI_H

#include <mpi.h>

#include "quasiwalk.h"

/**
 * An executor on a duplicate of `communicator`, whose ranks must all call this. `options` may be
 * null. All ranks then make the same solver calls, and all get the results.
 *
 * MPI must be initialised. The library calls it only on the calling thread, and callbacks must not
 * call it. They run on other threads, unless the level is MPI_THREAD_SINGLE. If one rank's options
 * are refused, the call fails on all.
 */
static inline qw_status qw_executor_mpi(MPI_Comm communicator, const qw_mpi_options *options,
                                        qw_executor **executor) {
    int started = 0, ended = 0;
    MPI_Initialized(&started);
    MPI_Finalized(&ended);
    /* Converting a handle while MPI is not running would abort the host. */
    return qw_executor_mpi_handle(started && !ended ? MPI_Comm_c2f(communicator) : -1, options, executor);
}

#endif
