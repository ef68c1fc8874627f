! quasiwalk for Fortran 2008. Compile this one file with your own compiler, and link -lquasiwalk.
! Prefer quasiwalk_2018.f90, which is the same module, except that qw_address checks its array.
!
! Names, structs and constants are those of quasiwalk.h, which documents them. Here arrays carry
! their sizes, `status` comes after the outputs, and options that may be null come last, optional.
include 'quasiwalk/abi.f90'

module quasiwalk
  use quasiwalk_abi
  implicit none
  include 'quasiwalk/declarations.f90'

contains

  include 'quasiwalk_procedures.inc'

  ! For the fields that point to numbers, such as edges or a workspace. The array must be `target` and
  ! contiguous: a section with gaps arrives here as a copy, which is gone when the function returns.
  recursive type(c_ptr) function qw_address(array)
    real(c_double), target :: array(*)
    qw_address = c_loc(array)
  end function

  ! The same for points%data.
  recursive type(c_ptr) function qw_address_of_words(array)
    integer(c_int64_t), target :: array(*)
    qw_address_of_words = c_loc(array)
  end function

end module
