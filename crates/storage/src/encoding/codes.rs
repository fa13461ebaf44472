//! Sequences of 32-bit codes, which every encoding is reduced to, in one of four layouts: the smallest, unless it saves
//! too little to pay for reading it.

use super::Rows;
use super::bits::{Packed, pack, width_for};
use crate::codec::{Put, Reader};

/// The byte that the codes start with.
const COUNTING: u8 = 0;
const PLAIN: u8 = 1;
const FRAMES: u8 = 2;
const RUNS: u8 = 3;

/// The codes that share a base in [`Codes::Frames`].
const FRAME: usize = 32;

#[derive(Clone, Copy)]
pub enum Codes<'a> {
    /// 0, 1, 2 and so on.
    Counting,
    Plain(Packed<'a>),
    /// For codes that are near their neighbours. It is almost as small as the differences would be, and unlike them
    /// can be read at any row.
    Frames {
        bases: Packed<'a>,
        offsets: Packed<'a>,
    },
    /// Each run's code, and the row after its last.
    Runs {
        runs: usize,
        ends: Packed<'a>,
        codes: Packed<'a>,
    },
}

pub fn encode(codes: &[u32], out: &mut Vec<u8>) {
    if codes.iter().zip(0..).all(|(&code, row)| code == row) {
        return out.push(COUNTING);
    }
    let (mut bases, mut max, mut spread) = (Vec::with_capacity(codes.len().div_ceil(FRAME)), 0, 0);
    for frame in codes.chunks(FRAME) {
        let (least, most) = frame.iter().fold((u32::MAX, 0), |(least, most), &code| (code.min(least), code.max(most)));
        bases.push(least);
        (max, spread) = (max.max(most), spread.max(most - least));
    }
    let runs = 1 + codes.iter().zip(&codes[1..]).filter(|(a, b)| a != b).count();
    let (width, end_width) = (width_for(max), width_for(codes.len() as u32));
    let plain = codes.len() * width;
    let framed = codes.len() * width_for(spread) + bases.len() * width;

    // Frames are a little slower to read than plain codes, and runs a lot, so each must save enough to pay for that.
    if 3 * runs * (width + end_width) < plain.min(framed) {
        let ends = || (1..=codes.len()).filter(|&end| codes.get(end) != Some(&codes[end - 1]));
        out.push(RUNS);
        out.put_len(runs);
        pack(ends().map(|end| end as u32), end_width, out);
        pack(ends().map(|end| codes[end - 1]), width, out);
    } else if 4 * framed < 3 * plain {
        out.push(FRAMES);
        pack(bases.iter().copied(), width, out);
        pack(codes.iter().enumerate().map(|(row, code)| code - bases[row / FRAME]), width_for(spread), out);
    } else {
        out.push(PLAIN);
        pack(codes.iter().copied(), width, out);
    }
}

impl<'a> Codes<'a> {
    #[inline]
    pub fn read(reader: &mut Reader<'a>, len: usize) -> Option<Codes<'a>> {
        Some(match reader.byte()? {
            COUNTING => Codes::Counting,
            PLAIN => Codes::Plain(Packed::read(reader, len)?),
            FRAMES => {
                Codes::Frames { bases: Packed::read(reader, len.div_ceil(FRAME))?, offsets: Packed::read(reader, len)? }
            }
            RUNS => {
                let runs = reader.number().filter(|runs| (1..=len).contains(runs))?;
                Codes::Runs { runs, ends: Packed::read(reader, runs)?, codes: Packed::read(reader, runs)? }
            }
            _ => return None,
        })
    }

    #[inline]
    pub fn get(self, row: usize) -> u32 {
        match self {
            Codes::Counting => row as u32,
            Codes::Plain(codes) => codes.get(row),
            Codes::Frames { bases, offsets } => bases.get(row / FRAME).wrapping_add(offsets.get(row)),
            Codes::Runs { runs, ends, codes } => codes.get(run_of(ends, runs, row)),
        }
    }

    pub fn to_vec(self, rows: Rows) -> Vec<u32> {
        let mut out = vec![0; rows.len()];
        self.decode(rows, &mut out);
        out
    }

    /// Fills `out`, which has a place for each of `rows`.
    pub fn decode(self, rows: Rows, out: &mut [u32]) {
        match (self, rows) {
            (Codes::Counting, Rows::Range(start, _)) => {
                out.iter_mut().zip(start as u32..).for_each(|(to, row)| *to = row)
            }
            (Codes::Counting, Rows::List(rows)) => out.copy_from_slice(rows),
            (Codes::Plain(codes), _) => codes.decode(rows, out),
            (Codes::Frames { bases, offsets }, Rows::Range(start, _)) => {
                offsets.decode(rows, out);
                let add = |codes: &mut [u32], frame: usize| {
                    let base = bases.get(frame);
                    codes.iter_mut().for_each(|code| *code = code.wrapping_add(base));
                };
                let (head, body) = out.split_at_mut((start.next_multiple_of(FRAME) - start).min(out.len()));
                let ((frames, tail), first) = (body.as_chunks_mut::<FRAME>(), start.div_ceil(FRAME));
                add(head, start / FRAME);
                frames.iter_mut().zip(first..).for_each(|(codes, frame)| add(codes, frame));
                add(tail, first + frames.len());
            }
            (Codes::Frames { bases, offsets }, Rows::List(list)) => {
                offsets.decode(rows, out);
                let frames: Vec<u32> = list.iter().map(|row| row / FRAME as u32).collect();
                let bases = Codes::Plain(bases).to_vec(Rows::List(&frames));
                out.iter_mut().zip(bases).for_each(|(code, base)| *code = code.wrapping_add(base));
            }
            (Codes::Runs { runs, ends, codes }, Rows::Range(start, len)) => {
                let mut done = 0;
                for run in run_of(ends, runs, start)..runs {
                    let end = (ends.get(run) as usize).saturating_sub(start).clamp(done, len);
                    out[done..end].fill(codes.get(run));
                    done = end;
                    if done == len {
                        break;
                    }
                }
            }
            (Codes::Runs { runs, ends, codes }, Rows::List(rows)) => {
                let (mut known, mut code) = (0..0, 0);
                for (to, &row) in out.iter_mut().zip(rows) {
                    if !known.contains(&row) {
                        let run = run_of(ends, runs, row as usize);
                        (known, code) = (row..ends.get(run), codes.get(run));
                    }
                    *to = code;
                }
            }
        }
    }
}

fn run_of(ends: Packed, runs: usize, row: usize) -> usize {
    crate::partition_point(runs - 1, |run| ends.get(run) as usize <= row)
}
