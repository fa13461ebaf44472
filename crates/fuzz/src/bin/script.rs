//! Any text as a script: it must split into the same pieces however it arrives.
#![no_main]

use tuff_parser::Splitter;

fn split(script: &str, step: usize) -> Vec<String> {
    let (mut splitter, mut rest) = (Splitter::new(), script);
    while !rest.is_empty() {
        let (part, after) = rest.split_at(rest.ceil_char_boundary(step));
        splitter.push(part);
        rest = after;
    }
    splitter.finish();
    splitter.map(|piece| format!("{piece:?}")).collect()
}

libfuzzer_sys::fuzz_target!(|content: &[u8]| {
    let script = String::from_utf8_lossy(content);
    let whole = split(&script, usize::MAX);
    for step in [1, 2 + content.len() % 7] {
        assert_eq!(split(&script, step), whole, "in steps of {step}");
    }
});
