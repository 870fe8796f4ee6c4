//! A pass: one step in restoring a tile, which predicts new values from those known so far.

/// The new values of one step from coarse to fine.
#[derive(Clone, Debug)]
pub(crate) struct Pass {
    /// The level whose segment holds the new values.
    pub(crate) level: usize,
    /// How many halvings of every axis lie between these values and full resolution. The halving
    /// goes on within the coarsest level, so there the height may exceed the level.
    pub(crate) height: usize,
    /// The shape of the new values, without axes of length 1.
    pub(crate) shape: Vec<usize>,
}

impl Pass {
    /// The number of new values.
    pub(crate) fn len(&self) -> usize {
        self.shape.iter().product()
    }
}
