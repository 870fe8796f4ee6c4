//! Pipeline files, with their conditions, sizes and options. They are checked, and not run.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    std::fs::write("input", bytes).unwrap();
    _ = canopus_pipeline::Pipeline::builder().inspect("input".as_ref(), &["a", "b"]);
});
