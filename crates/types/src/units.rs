//! Units, so that a count of pages is never taken for one of bytes or rows.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign};
use std::str::FromStr;

use crate::{Error, ErrorKind};

pub const PAGE_SIZE: usize = 4096;

/// An estimated number of rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Rows(pub f64);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pages(pub u64);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bytes(pub usize);

impl Pages {
    /// The fewest pages that hold `bytes`.
    pub fn holding(bytes: Bytes) -> Pages {
        Pages(bytes.0.div_ceil(PAGE_SIZE) as u64)
    }

    /// The whole pages that fit in `bytes`.
    pub fn within(bytes: Bytes) -> Pages {
        Pages((bytes.0 / PAGE_SIZE) as u64)
    }

    pub fn bytes(self) -> Bytes {
        Bytes((self.0 as usize).saturating_mul(PAGE_SIZE))
    }
}

/// Sums saturate, since estimates for large joins can be astronomical.
macro_rules! summable {
    ($($unit:ident),*) => {$(
        impl Add for $unit {
            type Output = $unit;
            fn add(self, other: $unit) -> $unit {
                $unit(self.0.saturating_add(other.0))
            }
        }

        impl AddAssign for $unit {
            fn add_assign(&mut self, other: $unit) {
                *self = *self + other;
            }
        }

        impl Sum for $unit {
            fn sum<I: Iterator<Item = $unit>>(units: I) -> $unit {
                units.fold($unit(0), Add::add)
            }
        }
    )*};
}
summable!(Pages, Bytes);

impl Bytes {
    pub const fn kib(n: usize) -> Bytes {
        Bytes(n << 10)
    }

    pub const fn mib(n: usize) -> Bytes {
        Bytes(n << 20)
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const UNITS: [&str; 5] = ["B", "KiB", "MiB", "GiB", "TiB"];
        let power = (self.0.max(1).ilog2() as usize / 10).min(UNITS.len() - 1);
        let amount = self.0 as f64 / 1024f64.powi(power as i32);
        let places = if amount.fract() == 0.0 { 0 } else { 1 };
        write!(f, "{amount:.places$} {}", UNITS[power])
    }
}

/// Reads sizes such as `64MiB` and `1.5 GB`.
impl FromStr for Bytes {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let invalid = || {
            Error::new(ErrorKind::Invalid, format!("\"{text}\" is not a size"))
                .hint("Write a number and one of B, kB, MB, GB, TB, KiB, MiB, GiB or TiB, as in 64MiB.")
        };
        let number = text.trim().trim_end_matches(char::is_alphabetic);
        let unit: u64 = match text.trim()[number.len()..].to_ascii_lowercase().as_str() {
            "" | "b" => 1,
            "kb" => 1_000,
            "mb" => 1_000_000,
            "gb" => 1_000_000_000,
            "tb" => 1_000_000_000_000,
            "k" | "kib" => 1 << 10,
            "m" | "mib" => 1 << 20,
            "g" | "gib" => 1 << 30,
            "t" | "tib" => 1 << 40,
            _ => return Err(invalid()),
        };
        let bytes = number.trim().parse::<f64>().map_err(|_| invalid())? * unit as f64;
        if (0.0..isize::MAX as f64).contains(&bytes) { Ok(Bytes(bytes as usize)) } else { Err(invalid()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_read_and_print() {
        assert_eq!("64MiB".parse::<Bytes>().unwrap(), Bytes(64 << 20));
        assert_eq!(" 1.5 gb".parse::<Bytes>().unwrap(), Bytes(1_500_000_000));
        assert_eq!(Bytes(1536).to_string(), "1.5 KiB");
        assert_eq!(Bytes::mib(64).to_string(), "64 MiB");
        for bad in ["", "MiB", "-1MiB", "12 parsecs", "1e99"] {
            assert!(bad.parse::<Bytes>().is_err(), "{bad}");
        }
    }
}
