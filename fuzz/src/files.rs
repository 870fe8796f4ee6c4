//! The NumPy and VTK readers, and the check of a classic NetCDF file's length.
#![no_main]

use canopus_formats::read::{Hints, Input};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // HDF5 has its own library, and no parser here.
    if bytes.windows(4).any(|window| window == b"\x89HDF") {
        return;
    }
    std::fs::write("input", bytes).unwrap();
    for frame in Input::parse("input".as_ref())
        .frames(&Hints::default())
        .into_iter()
        .flatten()
        .take(8)
    {
        if frame.variable.whole.len() <= 1 << 20 {
            _ = frame
                .load(frame.variable.whole)
                .and_then(|loaded| loaded.into_array());
        }
        _ = frame.mesh.as_ref().map(|mesh| mesh.load());
    }
});
