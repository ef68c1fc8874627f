! Part of the module quasiwalk: functions, streams and steps. Callbacks may use the functions.

  recursive subroutine qw_exp(x, y, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_exp(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_expm1(x, y, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_expm1(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_log(x, y, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_log(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_sqrt(x, y, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_sqrt(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_sin(x, y, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_sin(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_cos(x, y, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_cos(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_tan(x, y, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_tan(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_sinh(x, y, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_sinh(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_cosh(x, y, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_cosh(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_tanh(x, y, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_tanh(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_erf(x, y, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_erf(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_inverse_normal(x, y, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_inverse_normal(size(x, kind=c_size_t), x, y)
  end subroutine

  recursive subroutine qw_pow(x, p, y, status)
    real(c_double), intent(in) :: x(:), p(:)
    real(c_double), intent(inout) :: y(:)
    integer, intent(out) :: status
    if (differs('p', size(p), size(x), status)) return
    if (differs('y', size(y), size(x), status)) return
    status = c_qw_pow(size(x, kind=c_size_t), x, p, y)
  end subroutine

  recursive subroutine qw_stream_init(seed, stream, status)
    integer(c_int64_t), intent(in) :: seed
    type(qw_stream), intent(inout) :: stream
    integer, intent(out) :: status
    status = c_qw_stream_init(seed, stream)
  end subroutine

  recursive subroutine qw_stream_split(stream, number, substream, status)
    type(qw_stream), intent(in) :: stream
    integer(c_int64_t), intent(in) :: number
    type(qw_stream), intent(inout) :: substream
    integer, intent(out) :: status
    status = c_qw_stream_split(stream, number, substream)
  end subroutine

  recursive subroutine qw_stream_fill(stream, distribution, out, status)
    type(qw_stream), intent(inout) :: stream
    integer, intent(in) :: distribution
    real(c_double), intent(inout) :: out(:)
    integer, intent(out) :: status
    status = c_qw_stream_fill(stream, int(distribution, c_int32_t), size(out, kind=c_size_t), out)
  end subroutine

  recursive subroutine qw_stream_words(stream, out, status)
    type(qw_stream), intent(inout) :: stream
    integer(c_int64_t), intent(inout) :: out(:)
    integer, intent(out) :: status
    status = c_qw_stream_words(stream, size(out, kind=c_size_t), out)
  end subroutine

  recursive subroutine qw_gaussian_step(h, drift, sigma, normals, x, status)
    real(c_double), intent(in) :: h, drift(:), sigma(:), normals(:)
    real(c_double), intent(inout) :: x(:)
    integer, intent(out) :: status
    if (differs('drift', size(drift), size(x), status)) return
    if (differs('sigma', size(sigma), size(x), status)) return
    if (differs('normals', size(normals), size(x), status)) return
    status = c_qw_gaussian_step(size(x, kind=c_size_t), &
      h, drift, sigma, normals, x)
  end subroutine

  recursive subroutine qw_bridge_test(left, right, h, sigma, from, to, uniforms, sides, status)
    real(c_double), intent(in) :: left, right, h, sigma(:), from(:), to(:), uniforms(:)
    integer(c_int32_t), intent(inout) :: sides(:)
    integer, intent(out) :: status
    if (differs('sigma', size(sigma), size(sides), status)) return
    if (differs('from', size(from), size(sides), status)) return
    if (differs('to', size(to), size(sides), status)) return
    if (differs('uniforms', size(uniforms), size(sides), status)) return
    status = c_qw_bridge_test(size(sides, kind=c_size_t), &
      left, right, h, sigma, from, to, uniforms, sides)
  end subroutine

  recursive subroutine qw_touching_times(left, right, h, sigma, from, to, sides, normals, &
      uniforms, times, status)
    real(c_double), intent(in) :: left, right, h, sigma(:), from(:), to(:), normals(:), uniforms(:)
    integer(c_int32_t), intent(in) :: sides(:)
    real(c_double), intent(inout) :: times(:)
    integer, intent(out) :: status
    if (differs('sigma', size(sigma), size(times), status)) return
    if (differs('from', size(from), size(times), status)) return
    if (differs('to', size(to), size(times), status)) return
    if (differs('sides', size(sides), size(times), status)) return
    if (differs('normals', size(normals), size(times), status)) return
    if (differs('uniforms', size(uniforms), size(times), status)) return
    status = c_qw_touching_times(size(times, kind=c_size_t), &
      left, right, h, sigma, from, to, sides, normals, uniforms, times)
  end subroutine

  recursive subroutine qw_exponential_step(rate, drift, sigma, uniforms, x, status)
    real(c_double), intent(in) :: rate, drift(:), sigma(:), uniforms(:)
    real(c_double), intent(inout) :: x(:)
    integer, intent(out) :: status
    if (differs('drift', size(drift), size(x), status)) return
    if (differs('sigma', size(sigma), size(x), status)) return
    if (differs('uniforms', size(uniforms), size(x), status)) return
    status = c_qw_exponential_step(size(x, kind=c_size_t), &
      rate, drift, sigma, uniforms, x)
  end subroutine

  recursive subroutine qw_exponential_test(left, right, rate, drift, sigma, from, to, uniforms, &
      sides, status)
    real(c_double), intent(in) :: left, right, rate, drift(:), sigma(:), from(:), to(:), uniforms(:)
    integer(c_int32_t), intent(inout) :: sides(:)
    integer, intent(out) :: status
    if (differs('drift', size(drift), size(sides), status)) return
    if (differs('sigma', size(sigma), size(sides), status)) return
    if (differs('from', size(from), size(sides), status)) return
    if (differs('to', size(to), size(sides), status)) return
    if (differs('uniforms', size(uniforms), size(sides), status)) return
    status = c_qw_exponential_test(size(sides, kind=c_size_t), &
      left, right, rate, drift, sigma, from, to, uniforms, sides)
  end subroutine

  recursive subroutine qw_sde_step(drift, sigma, t, h, normals, x, status)
    type(qw_term), intent(in) :: drift, sigma
    real(c_double), intent(in) :: t, h, normals(:)
    real(c_double), intent(inout) :: x(:)
    real(c_double), target :: workspace(256*QW_SDE_WORKSPACE_PER_PATH/8)
    integer, intent(out) :: status
    if (differs('normals', size(normals), size(x), status)) return
    status = c_qw_sde_step(drift, sigma, t, h, size(x, kind=c_size_t), normals, &
      c_loc(workspace), c_sizeof(workspace), x)
  end subroutine
