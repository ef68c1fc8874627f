  ! The procedures that both files of the module share. It lies beside them, since compilers differ on where
  ! a nested include is looked for.
  include 'quasiwalk/support.f90'
  include 'quasiwalk/cursor.f90'
  include 'quasiwalk/ensembles.f90'
  include 'quasiwalk/guided.f90'
  include 'quasiwalk/kernels.f90'
  include 'quasiwalk/nested.f90'
  include 'quasiwalk/points.f90'
  include 'quasiwalk/single.f90'
  include 'quasiwalk/solvers.f90'
  include 'quasiwalk/steps.f90'
  include 'quasiwalk/tree_kernel.f90'
  include 'quasiwalk/vibronic.f90'
