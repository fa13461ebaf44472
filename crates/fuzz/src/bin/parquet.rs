//! Any bytes as a Parquet file: its footer, page headers and encodings.
#![no_main]

libfuzzer_sys::fuzz_target!(|content: &[u8]| tuff_fuzz::read("parquet", content));
