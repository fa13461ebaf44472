//! Where one value lies in a block of text.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Null,
    Bare,
    /// Without its quotes.
    Quoted,
    /// Quoted, and with escapes to undo.
    Escaped,
    /// JSON that stays JSON.
    Nested,
}

/// Eight bytes, since a stretch has one for each field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cell {
    start: u32,
    len_and_kind: u32,
}

impl Cell {
    /// The longest block that cells can describe, with room to spare.
    pub const LONGEST: usize = 1 << 28;
    pub const NULL: Cell = Cell { start: 0, len_and_kind: 0 };

    #[inline(always)]
    pub fn new(start: usize, end: usize, kind: Kind) -> Cell {
        Cell { start: start as u32, len_and_kind: ((end - start) as u32) << 3 | kind as u32 }
    }

    /// NULL if it is empty.
    #[inline(always)]
    pub fn bare(start: usize, end: usize) -> Cell {
        Cell::new(start, end, if start == end { Kind::Null } else { Kind::Bare })
    }

    #[inline(always)]
    pub fn start(self) -> usize {
        self.start as usize
    }

    #[inline(always)]
    pub fn kind(self) -> Kind {
        match self.len_and_kind & 7 {
            0 => Kind::Null,
            1 => Kind::Bare,
            2 => Kind::Quoted,
            3 => Kind::Escaped,
            _ => Kind::Nested,
        }
    }

    #[inline(always)]
    pub fn is_null(self) -> bool {
        self.kind() == Kind::Null
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.len_and_kind >> 3 == 0
    }

    /// Whether its bytes in the block are not yet its value.
    #[inline(always)]
    pub fn needs_rewriting(self) -> bool {
        matches!(self.kind(), Kind::Escaped | Kind::Nested)
    }

    #[inline(always)]
    pub fn of(self, text: &[u8]) -> &[u8] {
        &text[self.start()..][..(self.len_and_kind >> 3) as usize]
    }
}
