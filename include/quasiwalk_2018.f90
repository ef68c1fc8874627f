! quasiwalk for Fortran. Compile this one file with your own compiler, and link -lquasiwalk.
! It uses assumed rank, from Fortran 2018. Under strict Fortran 2008, compile quasiwalk.f90 instead.
!
! Names, structs and constants are those of quasiwalk.h, which documents them. Here arrays carry
! their sizes, `status` comes after the outputs, and options that may be null come last, optional.
include 'quasiwalk/abi.f90'

module quasiwalk
  use quasiwalk_abi
  implicit none
  include 'quasiwalk/declarations.f90'
  private :: address_of_any

contains

  include 'quasiwalk_procedures.inc'

  ! For the fields that point to numbers, such as edges or a workspace. The array must be `target`.
  ! A section with gaps gets an address that the library refuses.
  recursive type(c_ptr) function qw_address(array)
    real(c_double), target :: array(..)
    qw_address = address_of_any(array)
  end function

  ! The same for points%data.
  recursive type(c_ptr) function qw_address_of_words(array)
    integer(c_int64_t), target :: array(..)
    qw_address_of_words = address_of_any(array)
  end function

  recursive type(c_ptr) function address_of_any(array) result(address)
    type(*), target :: array(..)
    ! src/ffi/arguments.rs knows this one.
    integer(c_intptr_t), parameter :: address_of_a_section = 3
    ! An array of assumed size has a negative size here, and no gaps.
    if (size(array, kind=c_size_t) > 1 .and. .not. is_contiguous(array)) then
      address = transfer(address_of_a_section, address)
    else
      address = c_loc(array)
    end if
  end function

end module
