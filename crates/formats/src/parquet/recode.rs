//! The rarer encodings, each rewritten a page at a time as the plain one, so that one decoder serves them all.

use tuff_buffer::{Budget, Frame};
use tuff_types::{Buffer, Error, Result};

use super::cursor::Cursor;
use super::damaged;
use super::page::{PAGE, encoding};
use super::runs::bits_at;
use super::schema::Stored;
use crate::input::share;

/// `most` is the number of rows in the page, which bounds whatever its body claims.
pub fn to_plain(body: &[u8], encoding: i64, stored: Stored, most: usize, budget: &Budget) -> Result<Buffer> {
    let (frame, len) = match (encoding, stored, stored.width()) {
        (encoding::DELTA_BINARY_PACKED, Stored::Int32 | Stored::Int64, Some(width)) => {
            integers(body, width, most, budget)?
        }
        (encoding::DELTA_LENGTH_BYTE_ARRAY, Stored::Bytes | Stored::Fixed(_), width) => {
            strings(body, false, width, most, budget)?
        }
        (encoding::DELTA_BYTE_ARRAY, Stored::Bytes | Stored::Fixed(_), width) => {
            strings(body, true, width, most, budget)?
        }
        (encoding::BYTE_STREAM_SPLIT, _, Some(width)) => interleave(body, width, budget)?,
        (encoding::ALP, Stored::Float | Stored::Double, Some(width)) => scaled_floats(body, width, most, budget)?,
        _ => return Err(Error::unsupported(format_args!("the Parquet encoding number {encoding} for {stored:?}"))),
    };
    Ok(share(frame, len))
}

/// Integers as bit-packed differences, in blocks that each have a least difference and a width for each part.
struct Deltas<'a> {
    cursor: Cursor<'a>,
    parts: usize,
    part_len: usize,
    count: usize,
    first: i64,
}

impl<'a> Deltas<'a> {
    fn new(bytes: &'a [u8], most: usize) -> Result<Self> {
        let mut cursor = Cursor::new(bytes);
        let (block, parts, count) = (cursor.varint()? as usize, cursor.varint()? as usize, cursor.varint()? as usize);
        let part_len = block.checked_div(parts).unwrap_or(0);
        if part_len == 0 || !part_len.is_multiple_of(8) || block > u32::MAX as usize || count > most {
            return Err(damaged("a page of differences has a wrong header"));
        }
        Ok(Deltas { first: cursor.zigzag()?, cursor, parts, part_len, count })
    }

    /// Gives each value and its index to `emit`, and returns the bytes that follow them.
    fn decode(mut self, mut emit: impl FnMut(usize, i64)) -> Result<&'a [u8]> {
        let (mut value, mut index) = (self.first, 1);
        if self.count > 0 {
            emit(0, value);
        }
        while index < self.count {
            let least = self.cursor.zigzag()?;
            for &width in self.cursor.take(self.parts)? {
                let (width, len) = (usize::from(width), self.part_len.min(self.count - index));
                if len == 0 {
                    break;
                }
                let packed = self.cursor.rest();
                if width > 64 || len * width > packed.len() * 8 {
                    return Err(damaged("a page of differences ends early"));
                }
                self.cursor.take((self.part_len / 8 * width).min(packed.len()))?;
                for at in 0..len {
                    value = value.wrapping_add(least).wrapping_add(bits_at(packed, at * width, width) as i64);
                    emit(index + at, value);
                }
                index += len;
            }
        }
        Ok(self.cursor.rest())
    }
}

fn integers(body: &[u8], width: usize, most: usize, budget: &Budget) -> Result<(Frame, usize)> {
    let deltas = Deltas::new(body, most)?;
    let len = deltas.count * width;
    let mut frame = budget.frame(len, PAGE)?;
    if width == 4 {
        let (out, _) = frame.as_chunks_mut();
        deltas.decode(|index, value| out[index] = (value as i32).to_le_bytes())?;
    } else {
        let (out, _) = frame.as_chunks_mut();
        deltas.decode(|index, value| out[index] = value.to_le_bytes())?;
    }
    Ok((frame, len))
}

/// Lengths, then the strings end to end. With `prefixed`, a string also starts with a stated part of the one before.
fn strings(body: &[u8], prefixed: bool, width: Option<usize>, most: usize, budget: &Budget) -> Result<(Frame, usize)> {
    let lengths = |bytes| {
        let deltas = Deltas::new(bytes, most)?;
        let mut lengths = budget.array::<u32>(deltas.count, PAGE)?;
        let out = &mut *lengths;
        let rest = deltas.decode(|index, len| out[index] = len as u32)?;
        Ok::<_, Error>((lengths, rest))
    };
    let (prefixes, body) = if prefixed { lengths(body).map(|(all, rest)| (Some(all), rest))? } else { (None, body) };
    let (suffixes, mut bytes) = lengths(body)?;
    let prefixes = prefixes.iter().flat_map(|all| all.iter().copied()).chain(std::iter::repeat(0));
    let parts = prefixes.zip(suffixes.iter()).map(|(prefix, &suffix)| (prefix as usize, suffix as usize));

    let head = if width.is_some() { 0 } else { 4 };
    let (mut total, mut previous, mut left) = (0usize, 0, bytes.len());
    for (prefix, suffix) in parts.clone() {
        if prefix > previous || suffix > left || width.is_some_and(|width| width != prefix + suffix) {
            return Err(damaged("the lengths of a page of strings are wrong"));
        }
        (previous, left) = (prefix + suffix, left - suffix);
        total += head + previous;
    }
    if total > u32::MAX as usize {
        return Err(Error::unsupported("a Parquet page that expands to more than 4 GiB"));
    }
    let mut frame = budget.frame(total, PAGE)?;
    let (out, mut at, mut previous) = (&mut *frame, 0, 0);
    for (prefix, suffix) in parts {
        out[at..at + head].copy_from_slice(&((prefix + suffix) as u32).to_le_bytes()[..head]);
        at += head;
        out.copy_within(previous..previous + prefix, at);
        out[at + prefix..][..suffix].copy_from_slice(bytes.split_off(..suffix).expect("checked above"));
        previous = at;
        at += prefix + suffix;
    }
    Ok((frame, total))
}

/// The first bytes of all values, then all their second bytes, and so on.
fn interleave(body: &[u8], width: usize, budget: &Budget) -> Result<(Frame, usize)> {
    if !body.len().is_multiple_of(width) {
        return Err(damaged("a page ends within a value"));
    }
    let mut frame = budget.frame(body.len(), PAGE)?;
    for (place, stream) in body.chunks((body.len() / width).max(1)).enumerate() {
        frame.chunks_exact_mut(width).zip(stream).for_each(|(value, &byte)| value[place] = byte);
    }
    Ok((frame, body.len()))
}

/// ALP: vectors of floats as bit-packed integers times a power of ten, with the exceptions written out.
fn scaled_floats(body: &[u8], width: usize, most: usize, budget: &Budget) -> Result<(Frame, usize)> {
    let wrong = || damaged("a page of scaled floats is malformed");
    let mut cursor = Cursor::new(body);
    let [mode, packing, log_len] = cursor.array()?;
    let count = u32::from_le_bytes(cursor.array()?) as usize;
    if mode != 0 || packing != 0 || !(3..=15).contains(&log_len) || count > most {
        return Err(wrong());
    }
    let vectors = cursor.rest();
    let mut frame = budget.frame(count * width, PAGE)?;
    for out in frame[..count * width].chunks_mut(width << log_len) {
        let offset = u32::from_le_bytes(cursor.array()?) as usize;
        let mut vector = Cursor::new(vectors.get(offset..).ok_or_else(wrong)?);
        let [exponent, factor] = vector.array()?;
        let exceptions = usize::from(u16::from_le_bytes(vector.array()?));
        let (base, bits) = (bits_at(vector.take(width)?, 0, width * 8), usize::from(vector.byte()?));
        if exponent > 18 || factor > exponent || bits > width * 8 {
            return Err(wrong());
        }
        let packed = vector.take((out.len() / width * bits).div_ceil(8))?;
        // Powers of ten up to here are exact, so the quotient is the nearest float, which the format prescribes.
        let (up, down) = (10u64.pow(factor.into()) as f64, 10u64.pow(exponent.into()) as f64);
        let (narrow_scale, wide_scale) = (1.0 / down as f32, 1.0 / down);
        for (index, value) in out.chunks_exact_mut(width).enumerate() {
            let int = base.wrapping_add(bits_at(packed, index * bits, bits));
            match width {
                4 => value.copy_from_slice(&(int as i32 as f32 * up as f32 * narrow_scale).to_le_bytes()),
                _ => value.copy_from_slice(&(int as i64 as f64 * up * wide_scale).to_le_bytes()),
            }
        }
        for &place in vector.take(2 * exceptions)?.as_chunks().0 {
            let start = usize::from(u16::from_le_bytes(place)) * width;
            out.get_mut(start..start + width).ok_or_else(wrong)?.copy_from_slice(vector.take(width)?);
        }
    }
    Ok((frame, count * width))
}
