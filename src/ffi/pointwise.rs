//! Callbacks of one point.

use core::ffi::{c_int, c_void};
use core::slice::{from_raw_parts, from_raw_parts_mut};

use super::model::{TOO_WIDE, qw_reaction, qw_term};
use crate::engine::model::Batch;
use crate::engine::pointwise::each_point;
use crate::error::{Error, Result};

/// Evaluates a function at the one place `x[0]` to `x[dimension - 1]` and the time `t`. It writes what would
/// be row k of a `qw_function` to `values[k]`, and returns 0. Any other code stops the run.
pub type qw_point_function = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        dimension: usize,
        x: *const f64,
        t: f64,
        values: *mut f64,
    ) -> c_int,
>;

/// Evaluates a reaction at one place, as a `qw_point_function` does. `gradient` is null unless the reaction
/// asked for it.
pub type qw_point_reaction = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        dimension: usize,
        x: *const f64,
        t: f64,
        u: f64,
        gradient: *const f64,
        value: *mut f64,
    ) -> c_int,
>;

/// Holds a callback of one point, of up to 2,048 coordinates and 4,096 values. Keep it while it is in use.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_pointwise {
    /// The callback for `qw_pointwise_term`.
    pub function: qw_point_function,
    /// Passed to either callback.
    pub context: *mut c_void,
    /// The callback for `qw_pointwise_reaction`.
    pub reaction: qw_point_reaction,
}

/// The code of a callback that is missing, as in the Fortran module.
const MISSING: c_int = -1;

fn failure(code: c_int) -> Result {
    if code == 0 { Ok(()) } else { Err(Error::callback(code)) }
}

fn code_of(outcome: Result) -> c_int {
    outcome.map_or_else(|error| error.callback_code().unwrap_or(TOO_WIDE), |()| 0)
}

/// The term that calls `pointwise->function` for each place. `depends` is a `QW_ON_` constant.
#[unsafe(no_mangle)]
pub extern "C" fn qw_pointwise_term(pointwise: *const qw_pointwise, depends: i32) -> qw_term {
    unsafe extern "C" fn batch(
        holder: *mut c_void,
        n: usize,
        dimension: usize,
        x: *const f64,
        t: *const f64,
        out: *mut f64,
    ) -> c_int {
        let Some(&qw_pointwise { function: Some(function), context, .. }) =
            holder.cast::<qw_pointwise>().as_ref()
        else {
            return MISSING;
        };
        let at = Batch { x: from_raw_parts(x, n * dimension), t: from_raw_parts(t, n) };
        code_of(each_point(
            at,
            &[],
            from_raw_parts_mut(out, n * out.read() as usize),
            |i, [x, _], values| {
                failure(function(context, dimension, x.as_ptr(), at.t[i], values.as_mut_ptr()))
            },
        ))
    }
    qw_term { constant: 0.0, function: Some(batch), context: pointwise.cast_mut().cast(), depends }
}

/// The reaction that calls `pointwise->reaction` for each place. The flags are those of `qw_reaction`.
#[unsafe(no_mangle)]
pub extern "C" fn qw_pointwise_reaction(
    pointwise: *const qw_pointwise,
    autonomous: i32,
    reads_gradient: i32,
) -> qw_reaction {
    unsafe extern "C" fn batch(
        holder: *mut c_void,
        n: usize,
        dimension: usize,
        x: *const f64,
        t: *const f64,
        u: *const f64,
        gradient: *const f64,
        out: *mut f64,
    ) -> c_int {
        let Some(&qw_pointwise { reaction: Some(reaction), context, .. }) =
            holder.cast::<qw_pointwise>().as_ref()
        else {
            return MISSING;
        };
        let at = Batch { x: from_raw_parts(x, n * dimension), t: from_raw_parts(t, n) };
        let gradient =
            if gradient.is_null() { &[] } else { from_raw_parts(gradient, n * dimension) };
        code_of(each_point(at, gradient, from_raw_parts_mut(out, n), |i, [x, gradient], value| {
            let gradient = if gradient.is_empty() { core::ptr::null() } else { gradient.as_ptr() };
            failure(reaction(
                context,
                dimension,
                x.as_ptr(),
                at.t[i],
                u.add(i).read(),
                gradient,
                value.as_mut_ptr(),
            ))
        }))
    }
    qw_reaction {
        function: Some(batch),
        context: pointwise.cast_mut().cast(),
        autonomous,
        reads_gradient,
    }
}
