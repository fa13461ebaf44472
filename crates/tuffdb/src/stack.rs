//! Keeps deep statements from overflowing the caller's stack.
//!
//! Every stage recurses over trees whose depth the parser has limited, but the limit is generous and a caller's stack
//! may be small. No tree is deeper than its text is long, so the length bounds the stack that a statement can need. A
//! short one runs where it is, at no cost; a long one gets a stack of its own, whose pages cost nothing until touched.

/// For all that does not depend on the statement's depth.
const BASE: usize = 256 << 10;
/// A level of nesting takes at least two bytes of text.
const PER_BYTE: usize = if cfg!(debug_assertions) { 16 << 10 } else { 4 << 10 };
/// Enough for the deepest statement that the parser accepts.
const MOST: usize = if cfg!(debug_assertions) { 256 << 20 } else { 64 << 20 };

/// Runs `work` with enough stack for a statement of `length` bytes, the views that it uses included.
pub fn with_room<T>(length: usize, work: impl FnOnce() -> T) -> T {
    let needed = length.saturating_mul(PER_BYTE).saturating_add(BASE).min(MOST);
    stacker::maybe_grow(needed, needed, work)
}
