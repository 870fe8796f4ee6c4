//! Refactoring and the store together, as a user meets them.

mod bounds;
mod damage;
mod meshes;
mod reading;
mod support;
mod tiers;
mod writing;
