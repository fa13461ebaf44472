//! Any bytes as a CSV file, with everything left to detection.
#![no_main]

libfuzzer_sys::fuzz_target!(|content: &[u8]| tuff_fuzz::read("csv", content));
