cmake_minimum_required(VERSION 3.16)
project(quasiwalk_examples C Fortran)

find_package(quasiwalk 0.1 REQUIRED)

add_executable(kpp_c kpp.c)
target_link_libraries(kpp_c quasiwalk::quasiwalk)

add_executable(strips_c strips.c)
target_link_libraries(strips_c quasiwalk::static)

add_executable(keister_c keister.c)
target_link_libraries(keister_c quasiwalk::quasiwalk)

add_executable(kpp_f90 kpp.f90)
target_link_libraries(kpp_f90 quasiwalk::fortran)

add_executable(exit_time_c exit_time.c)
target_link_libraries(exit_time_c quasiwalk::quasiwalk)

add_executable(shock_f90 shock.f90)
target_link_libraries(shock_f90 quasiwalk::fortran)

add_executable(vibronic_c vibronic.c)
target_link_libraries(vibronic_c quasiwalk::quasiwalk)

add_executable(vibronic_f90 vibronic.f90)
target_link_libraries(vibronic_f90 quasiwalk::fortran)

add_executable(sine_gordon_c sine_gordon.c)
target_link_libraries(sine_gordon_c quasiwalk::quasiwalk)

add_executable(langevin_c langevin.c)
target_link_libraries(langevin_c quasiwalk::quasiwalk)

add_executable(langevin_f90 langevin.f90)
target_link_libraries(langevin_f90 quasiwalk::fortran)

add_executable(cursor_c cursor.c)
target_link_libraries(cursor_c quasiwalk::quasiwalk)
