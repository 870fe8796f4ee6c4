//! The NumPy and VTK readers, and the check of a classic NetCDF file's length.
#![no_main]

use canopus_formats::read::{Hints, Input};

/// A sound file may hold more values than fit under the fuzzer's memory cap.
const MAX_VALUES: usize = 1 << 20;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| read_as_file(bytes));

/// Reads the first few fields and meshes of a file of `bytes`. Errors are fine, and panics are not.
fn read_as_file(bytes: &[u8]) {
    // HDF5 has its own library, and no parser here.
    if bytes.windows(4).any(|window| window == b"\x89HDF") {
        return;
    }
    std::fs::write("input", bytes).unwrap();
    let Ok(frames) = Input::parse("input".as_ref()).frames(&Hints::default()) else {
        return;
    };
    for frame in frames.iter().take(8) {
        let whole = frame.variable.whole;
        if whole.len() <= MAX_VALUES
            && let Ok(loaded) = frame.load(whole)
        {
            _ = loaded.into_array();
        }
        if let Some(mesh) = &frame.mesh {
            _ = mesh.load();
        }
    }
}
