//! Callbacks, terms and equations.

use core::ffi::{c_int, c_void};

use super::arguments::{Growable, choice, flag, growable, input};
use super::status::qw_status;
use crate::engine::model::{Batch, Function, Term};
use crate::error::{Error, Result, require_count};
use crate::solvers::pde::{
    DiffusionShape, Pde, REACTION_NAMES, Reaction, ReactionFunction, SolutionAt, TERMS, Wall,
};

/// Terms in a reaction of the highest degree.
pub const QW_REACTION_TERMS: usize = 9;
const _: () = assert!(QW_REACTION_TERMS == TERMS);

/// A term depends on x and t.
pub const QW_ON_XT: i32 = 0;
/// A term depends on x alone.
pub const QW_ON_X: i32 = 1;
/// A term depends on t alone.
pub const QW_ON_T: i32 = 2;

/// Evaluates a function at `n` places: coordinate k of place i is `x[k * n + i]`, and its time is
/// `t[i]`. It writes `n` values, or `n` for each of several rows in turn, and returns 0.
/// Any other code stops the run. Several threads may call it at once. On entry, `out[0]` holds the
/// number of rows, for bindings to other languages.
pub type qw_function = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        n: usize,
        dimension: usize,
        x: *const f64,
        t: *const f64,
        out: *mut f64,
    ) -> c_int,
>;

/// A coefficient or a datum: `function` if there is one, and otherwise `constant`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_term {
    /// The value everywhere.
    pub constant: f64,
    /// The callback, or null.
    pub function: qw_function,
    /// Passed to the callback.
    pub context: *mut c_void,
    /// A `QW_ON_` constant. Naming less lets solvers take exact steps and share work.
    pub depends: i32,
}

pub(super) struct Callback<'a>(&'a qw_term, &'static str);

// SAFETY: the header requires a callback to bear being called from the executor's threads.
unsafe impl Sync for Callback<'_> {}

impl Function for Callback<'_> {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        let Some(function) = self.0.function else { return Ok(()) };
        // A last row that the callback forgets is then refused.
        out[out.len() - at.len()] = f64::NAN;
        out[0] = (out.len() / at.len()) as u32 as f64;
        // SAFETY: the arrays have the lengths that the header promises.
        let code = unsafe {
            function(
                self.0.context,
                at.len(),
                at.x.len() / at.len(),
                at.x.as_ptr(),
                at.t.as_ptr(),
                out.as_mut_ptr(),
            )
        };
        require_success(self.1, code)
    }
}

/// What the library's own callbacks return for a model of one point that passes its limits.
pub(super) const TOO_WIDE: c_int = c_int::MIN + 0x7177;

pub(super) fn require_success(callback: &'static str, code: c_int) -> Result {
    match code {
        0 => Ok(()),
        TOO_WIDE => Err(Error::invalid(
            callback,
            "has over 2,048 coordinates or 4,096 values, too many for one point at a time",
        )),
        _ => Err(Error::callback(code).about(callback)),
    }
}

impl<'a> Callback<'a> {
    pub fn new(term: &'a qw_term, name: &'static str) -> Self {
        Self(term, name)
    }

    pub fn each<const N: usize>(named: [(&'a qw_term, &'static str); N]) -> [Self; N] {
        named.map(|(term, name)| Self(term, name))
    }

    /// Refuses a function that is missing, or one that would be ignored.
    pub fn require_if(&self, is_needed: bool) -> Result {
        match (self.0.function.is_some(), is_needed) {
            (false, true) => Err(Error::invalid(self.1, "has no function")),
            (true, false) => Err(Error::invalid(self.1, "is given, but has no use with the rest")),
            _ => Ok(()),
        }
    }

    pub fn required(&self) -> Result<&dyn Function> {
        self.require_if(true).map(|()| self as _)
    }

    /// None for a term that is left at 0.
    pub fn optional(&self) -> Result<Option<&dyn Function>> {
        if self.term()?.is_zero() { Ok(None) } else { self.required().map(Some) }
    }

    /// The term, or the `len` constants that the field `name` points to in its place.
    pub unsafe fn term_or_vector(
        &self,
        name: &'static str,
        vector: *const f64,
        len: usize,
    ) -> Result<Term<'_>> {
        match self.term()? {
            term if vector.is_null() => Ok(term),
            term if term.is_zero() => input(name, vector, len).map(Term::Vector),
            _ => Err(Error::invalid(name, "is given, and so is the term that it stands for")),
        }
    }

    pub fn term(&self) -> Result<Term<'_>> {
        let function = choice(
            "depends",
            self.0.depends,
            &[(QW_ON_XT, Term::OfXT(self)), (QW_ON_X, Term::OfX(self)), (QW_ON_T, Term::OfT(self))],
        )?;
        Ok(if self.0.function.is_some() { function } else { Term::Constant(self.0.constant) })
    }
}

/// Diffusion: one value D, for D * laplacian(u).
pub const QW_DIFFUSION_ISOTROPIC: i32 = 0;
/// Diffusion: a row for each coordinate k, which multiplies the second derivative along k.
pub const QW_DIFFUSION_DIAGONAL: i32 = 1;
/// Diffusion: a matrix B of `noise_columns` columns, row after row, for tr(B B' hessian(u)) / 2.
pub const QW_DIFFUSION_NOISE: i32 = 2;

/// Evaluates a reaction at `n` places, which are laid out as for a `qw_function`. The solution there is
/// `u[i]`, and its derivative along coordinate k is `gradient[k * n + i]`, if the reaction asked for
/// that; otherwise `gradient` is null. It writes `n` values and returns 0.
pub type qw_reaction_function = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        n: usize,
        dimension: usize,
        x: *const f64,
        t: *const f64,
        u: *const f64,
        gradient: *const f64,
        out: *mut f64,
    ) -> c_int,
>;

/// A reaction of any form.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_reaction {
    /// The callback, or null for none.
    pub function: qw_reaction_function,
    /// Passed to the callback.
    pub context: *mut c_void,
    /// 1 if it reads neither x nor t, which saves work; or 0.
    pub autonomous: i32,
    /// 1 if it reads the gradient, or 0.
    pub reads_gradient: i32,
}

// SAFETY: the header requires a callback to bear being called from the executor's threads.
unsafe impl Sync for qw_reaction {}

impl ReactionFunction for qw_reaction {
    fn eval(
        &self,
        at: Batch<'_>,
        SolutionAt { u, gradient }: SolutionAt<'_>,
        out: &mut [f64],
    ) -> Result {
        let Some(function) = self.function else { return Ok(()) };
        let gradient = if gradient.is_empty() { core::ptr::null() } else { gradient.as_ptr() };
        let (n, x, t) = (at.len(), at.x.as_ptr(), at.t.as_ptr());
        // SAFETY: the arrays have the lengths that the header promises.
        let code = unsafe {
            function(self.context, n, at.x.len() / n, x, t, u.as_ptr(), gradient, out.as_mut_ptr())
        };
        require_success("general_reaction", code)
    }
}

/// One side of a box, on which u * u + normal * du/dn = value, with n pointing outwards.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_wall {
    /// Where it crosses its coordinate. An infinite place leaves that side open.
    pub at: f64,
    /// Where `normal` is 0, it must be a constant.
    pub u: qw_term,
    /// 0 for Dirichlet's condition.
    pub normal: f64,
    /// The right-hand side.
    pub value: qw_term,
}

/// u_t = diffusion * laplacian(u) + drift . grad(u) + sum of `reaction[k]` * u^k + `general_reaction`,
/// in all of space or between walls. Every term is 0 by default.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_pde {
    /// Set by `qw_pde_init`.
    pub size: usize,
    /// The number of coordinates, up to 2,000; 1 by default.
    pub dimension: usize,
    /// It must not be negative.
    pub diffusion: qw_term,
    /// A constant stands for every component.
    pub drift: qw_term,
    /// The source, the linear coefficient, and so on.
    pub reaction: [qw_term; QW_REACTION_TERMS],
    /// u at time 0.
    pub initial: qw_term,
    /// The walls, in one dimension only. An infinite end, the default, has none.
    pub domain: [f64; 2],
    /// u on the lower wall.
    pub left: qw_term,
    /// u on the upper wall.
    pub right: qw_term,
    /// Null, or a constant drift with `dimension` components, in place of `drift`.
    pub drift_vector: *const f64,
    /// Null, or the least and the greatest value of the initial and wall data.
    pub data_bounds: *const f64,
    /// Null, or the least and the greatest value of each of the nine reaction terms in turn.
    /// Without bounds, the solver probes the model.
    pub reaction_bounds: *const f64,
    /// Unused. It fills what was padding on 32-bit CPUs.
    pub reserved: usize,
    /// Null, or up to 256 times at which the model jumps. Only very short pulses need them.
    pub breaks: *const f64,
    /// Their number.
    pub break_count: usize,
    /// A reaction of any form, which is added to the polynomial. Trees cannot take it.
    pub general_reaction: qw_reaction,
    /// Null, or the lower and the upper wall of each coordinate in turn, in up to three dimensions and in
    /// place of `domain`, `left` and `right`. Trees cannot take them.
    pub walls: *const qw_wall,
    /// Null, or all the values of a constant diffusion that is not isotropic, in place of `diffusion`.
    pub diffusion_vector: *const f64,
    /// A `QW_DIFFUSION_` constant.
    pub diffusion_shape: i32,
    /// The columns of a matrix of noise.
    pub noise_columns: u32,
}
growable!(qw_pde as "pde" grew at reserved { dimension: 1, domain: [f64::NEG_INFINITY, f64::INFINITY] });

/// Fills in the defaults. `size` is `sizeof *pde`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_pde_init(size: usize, pde: *mut qw_pde) -> qw_status {
    super::terse::init(size, pde)
}

/// Calls `body` with the caller's equation.
pub(super) unsafe fn with_pde(
    pointer: *const qw_pde,
    body: &mut dyn FnMut(&Pde<'_>) -> Result,
) -> Result {
    let given = qw_pde::read(pointer)?;
    let named = [
        (&given.diffusion, "diffusion"),
        (&given.drift, "drift"),
        (&given.initial, "initial"),
        (&given.left, "left"),
        (&given.right, "right"),
    ];
    let [diffusion, drift, initial, left, right] = Callback::each(named);
    let reaction: [Callback<'_>; TERMS] =
        core::array::from_fn(|k| Callback(&given.reaction[k], REACTION_NAMES[k]));
    let mut pde = Pde::new(diffusion.term()?, initial.term()?);
    (pde.dimension, pde.drift, pde.domain) = (given.dimension, drift.term()?, given.domain);
    (pde.left, pde.right) = (left.term()?, right.term()?);
    for (term, callback) in pde.reaction.iter_mut().zip(&reaction) {
        *term = callback.term()?;
    }
    let noise = DiffusionShape::Noise(given.noise_columns as usize);
    pde.diffusion_shape = choice(
        "diffusion_shape",
        given.diffusion_shape,
        &[
            (QW_DIFFUSION_ISOTROPIC, DiffusionShape::Isotropic),
            (QW_DIFFUSION_DIAGONAL, DiffusionShape::Diagonal),
            (QW_DIFFUSION_NOISE, noise),
        ],
    )?;
    let general = &given.general_reaction;
    if general.function.is_some() {
        let varies = !flag("autonomous", general.autonomous.into())?;
        let on_gradient = flag("reads_gradient", general.reads_gradient.into())?;
        pde.general_reaction =
            Some(Reaction { function: general, on_x: varies, on_t: varies, on_gradient });
    }
    // The dimension must be sound before it sizes an array.
    pde.validate()?;
    pde.drift = drift.term_or_vector("drift_vector", given.drift_vector, given.dimension)?;
    pde.diffusion = diffusion.term_or_vector(
        "diffusion_vector",
        given.diffusion_vector,
        pde.diffusion_rows(),
    )?;
    pde.breaks = input("breaks", given.breaks, given.break_count)?;
    if !given.data_bounds.is_null() {
        pde.data_bounds = Some(input("data_bounds", given.data_bounds.cast(), 1)?[0]);
    }
    if !given.reaction_bounds.is_null() {
        pde.reaction_bounds = Some(input("reaction_bounds", given.reaction_bounds.cast(), 1)?[0]);
    }
    if given.walls.is_null() { body(&pde) } else { with_walls(&pde, given.walls, body) }
}

/// Not inlined, so that an equation without a box takes no stack for one.
#[inline(never)]
unsafe fn with_walls(
    pde: &Pde<'_>,
    walls: *const qw_wall,
    body: &mut dyn FnMut(&Pde<'_>) -> Result,
) -> Result {
    const MOST: usize = Pde::MAX_BOX_DIMENSION;
    require_count("the dimension of a box", pde.dimension as u64, 1, MOST as u64)?;
    let given = input("walls", walls, 2 * pde.dimension)?;
    let callbacks: [_; 2 * MOST] = core::array::from_fn(|side| {
        let wall = &given[side % given.len()];
        Callback::each([(&wall.u, "walls"), (&wall.value, "walls")])
    });
    let mut walls = [Wall::OPEN; MOST];
    for ((wall, given), [u, value]) in
        walls.as_flattened_mut().iter_mut().zip(given).zip(&callbacks)
    {
        *wall = Wall::robin(given.at, u.term()?, given.normal, value.term()?);
    }
    body(&pde.walls(&walls[..pde.dimension]))
}
