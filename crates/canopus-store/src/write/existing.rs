//! What a writer does about a store that is there already.

use smart_core::{Result, require};

/// What to do if there is a store already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Fail, unless it has no step.
    Refuse,
    /// Keep its steps. With no tiers given, keep its tiers too.
    Append,
    /// Remove its files, and only those.
    Overwrite,
}

impl Existing {
    /// What the options `append` and `overwrite` ask for.
    pub fn from_options(append: bool, overwrite: bool) -> Result<Self> {
        require!(!(append && overwrite), "give append or overwrite, not both");
        if append {
            Ok(Self::Append)
        } else if overwrite {
            Ok(Self::Overwrite)
        } else {
            Ok(Self::Refuse)
        }
    }
}
