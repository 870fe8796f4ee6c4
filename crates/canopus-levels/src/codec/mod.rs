//! Codes a tile layer by layer and pass by pass.
//!
//! Each new value of a pass gets a *guess* (`predictor`). Its difference from the guess becomes a
//! whole number, its *code* (`quantizer`), or goes through ZFP (`zfp`). Codes become *symbols* for
//! the entropy coder (`symbols`).
//!
//! The encoder restores each value as the decoder will, and predicts from that, so errors do not
//! add up.

mod decoder;
mod encoder;
mod layer;
mod predictor;
mod quantizer;
mod segment_kind;
mod symbols;
mod zfp;

pub(crate) use self::decoder::decode;
pub(crate) use self::encoder::encode;
