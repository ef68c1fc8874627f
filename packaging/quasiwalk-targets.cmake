# The targets, which are the same from find_package, FetchContent and add_subdirectory:
#
#   quasiwalk::quasiwalk    the shared library
#   quasiwalk::static       the static one
#   quasiwalk::fortran      the module, compiled by the project's own compiler, with the shared library
#   quasiwalk::mpi          the shared library with MPI, for C and C++
#   quasiwalk::fortran_mpi  both modules, with MPI
#
# All are imported, so that a project can export a target of its own that links one.

function(_quasiwalk_add_targets)
  cmake_parse_arguments(PARSE_ARGV 0 arg GLOBAL
    "INCLUDE_DIR;LIBRARY_DIR;SHARED_DIR;SHARED;SONAME;IMPORT_LIBRARY;ARCHIVE;LIBS;HAS_MPI" LANGUAGES)
  set(scope)
  if(arg_GLOBAL)
    set(scope GLOBAL)
  endif()

  if(NOT TARGET quasiwalk::quasiwalk)
    add_library(quasiwalk::quasiwalk SHARED IMPORTED ${scope})
    set_target_properties(quasiwalk::quasiwalk PROPERTIES
      IMPORTED_LOCATION "${arg_SHARED_DIR}/${arg_SHARED}"
      INTERFACE_INCLUDE_DIRECTORIES "${arg_INCLUDE_DIR}")
    if(arg_IMPORT_LIBRARY)
      set_property(TARGET quasiwalk::quasiwalk PROPERTY IMPORTED_IMPLIB "${arg_LIBRARY_DIR}/${arg_IMPORT_LIBRARY}")
    else()
      set_property(TARGET quasiwalk::quasiwalk PROPERTY IMPORTED_SONAME "${arg_SONAME}")
    endif()

    separate_arguments(libs UNIX_COMMAND "${arg_LIBS}")
    add_library(quasiwalk::static STATIC IMPORTED ${scope})
    set_target_properties(quasiwalk::static PROPERTIES
      IMPORTED_LOCATION "${arg_LIBRARY_DIR}/${arg_ARCHIVE}"
      INTERFACE_INCLUDE_DIRECTORIES "${arg_INCLUDE_DIR}"
      INTERFACE_LINK_LIBRARIES "${libs}")
  endif()

  if("Fortran" IN_LIST arg_LANGUAGES)
    _quasiwalk_choose_module(source)
    _quasiwalk_add_module(fortran ${source} quasiwalk::quasiwalk)
  endif()
  if(NOT arg_HAS_MPI)
    return()
  endif()
  foreach(language C CXX Fortran)
    if(language IN_LIST arg_LANGUAGES)
      find_package(MPI QUIET COMPONENTS ${language})
    endif()
    if(NOT TARGET MPI::MPI_${language} OR NOT language IN_LIST arg_LANGUAGES)
      continue()
    elseif(language STREQUAL Fortran)
      _quasiwalk_add_module(fortran_mpi quasiwalk_mpi.f90 quasiwalk::fortran MPI::MPI_Fortran)
    elseif(NOT TARGET quasiwalk::mpi)
      add_library(quasiwalk::mpi INTERFACE IMPORTED ${scope})
      target_link_libraries(quasiwalk::mpi INTERFACE quasiwalk::quasiwalk MPI::MPI_${language})
    endif()
  endforeach()
endfunction()

# The module that checks arrays for gaps needs assumed rank, which an old compiler lacks, and which a project's
# flags may forbid.
function(_quasiwalk_choose_module result)
  set(probe "${CMAKE_CURRENT_BINARY_DIR}/quasiwalk_assumed_rank")
  file(WRITE "${probe}.f90" "logical function probe(a)\ntype(*) :: a(..)\nprobe = is_contiguous(a)\nend\n")
  set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
  try_compile(QUASIWALK_HAS_ASSUMED_RANK "${probe}" "${probe}.f90")
  if(QUASIWALK_HAS_ASSUMED_RANK)
    set(${result} quasiwalk_2018.f90 PARENT_SCOPE)
  else()
    set(${result} quasiwalk.f90 PARENT_SCOPE)
  endif()
endfunction()

# Defines quasiwalk::<name>, which links the compiled `source` and the targets that follow it.
function(_quasiwalk_add_module name source)
  if(NOT TARGET quasiwalk_${name})
    set(modules "${CMAKE_CURRENT_BINARY_DIR}/quasiwalk_modules")
    file(MAKE_DIRECTORY "${modules}")
    add_library(quasiwalk_${name} STATIC EXCLUDE_FROM_ALL "${arg_INCLUDE_DIR}/${source}")
    set_target_properties(quasiwalk_${name} PROPERTIES
      Fortran_MODULE_DIRECTORY "${modules}"
      POSITION_INDEPENDENT_CODE ON)
    target_include_directories(quasiwalk_${name} PUBLIC "${modules}")
    target_link_libraries(quasiwalk_${name} PUBLIC ${ARGN})
  endif()
  if(NOT TARGET quasiwalk::${name})
    add_library(quasiwalk::${name} INTERFACE IMPORTED ${scope})
    target_link_libraries(quasiwalk::${name} INTERFACE quasiwalk_${name})
  endif()
endfunction()
