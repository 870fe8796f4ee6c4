//! What a command gives back.

use serde_json::Value;
use smart_core::Error;

/// A command's answer, as text for people and as JSON for programs.
#[derive(Default)]
pub struct Answer {
    pub text: String,
    pub json: Value,
    /// Set if the command did its work and found a fault, such as damage in a store.
    /// The answer is still printed, but the command exits as with this error.
    pub failure: Option<Error>,
}

impl Answer {
    pub fn new(text: String, json: Value) -> Self {
        Self {
            text,
            json,
            failure: None,
        }
    }
}
