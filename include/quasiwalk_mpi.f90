! quasiwalk on MPI, for hosts that use either `mpi` or `mpi_f08`. Compile it after the main module,
! with MPI's compiler. quasiwalk_mpi.h documents it.
module quasiwalk_mpi
  use mpi_f08, only: MPI_Comm
  use quasiwalk
  implicit none
  private :: MPI_Comm, qw_executor_mpi_int32, qw_executor_mpi_int64

  interface qw_executor_mpi
    module procedure qw_executor_mpi_int32, qw_executor_mpi_int64, qw_executor_mpi_f08
  end interface

contains

  recursive subroutine qw_executor_mpi_f08(communicator, executor, status, options)
    type(MPI_Comm), intent(in) :: communicator
    type(c_ptr), intent(inout) :: executor
    integer, intent(out) :: status
    type(qw_mpi_options), intent(in), optional :: options
    call qw_executor_mpi_handle(int(communicator%MPI_VAL), executor, status, options)
  end subroutine

  ! MPI's integers need not be of the host's default kind.
  recursive subroutine qw_executor_mpi_int32(communicator, executor, status, options)
    integer(c_int32_t), intent(in) :: communicator
    type(c_ptr), intent(inout) :: executor
    integer, intent(out) :: status
    type(qw_mpi_options), intent(in), optional :: options
    call qw_executor_mpi_handle(int(communicator), executor, status, options)
  end subroutine

  recursive subroutine qw_executor_mpi_int64(communicator, executor, status, options)
    integer(c_int64_t), intent(in) :: communicator
    type(c_ptr), intent(inout) :: executor
    integer, intent(out) :: status
    type(qw_mpi_options), intent(in), optional :: options
    call qw_executor_mpi_handle(int(communicator), executor, status, options)
  end subroutine

end module
