//! How unevenly rows are spread over the values of a key.

/// The most common values as measured, and Zipf's law fitted to them for the rest.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Frequencies {
    /// Groups of keys that are about equally common, the commonest first: how many keys, and each one's share of rows.
    classes: Vec<(f64, f64)>,
    /// The key of rank i has a share proportional to 1/iᶻ.
    pub z: f64,
}

impl Frequencies {
    /// `common` holds the shares of the most common of `distinct` values, in descending order.
    pub fn fit(common: &[f64], distinct: f64) -> Frequencies {
        let mut classes: Vec<_> = common.iter().map(|&share| (1.0, share)).collect();
        let (known, rest) = (common.len() as f64, 1.0 - common.iter().sum::<f64>());
        if rest < 1e-9 {
            return Frequencies { classes, z: 0.0 };
        }
        // Ranks in the tail are taken a few at a time, each group half as large again as the one before.
        let mut tail = Vec::new();
        let mut rank = known;
        while rank < distinct.max(known + 1.0) {
            let keys = (rank / 2.0).floor().min(distinct - rank).max(1.0);
            tail.push((keys, rank + (keys + 1.0) / 2.0));
            rank += keys;
        }
        let weight = |z: f64| tail.iter().map(|&(keys, rank)| keys * rank.powf(-z)).sum::<f64>();

        // A sample shows too few ranks to give their slope. It does give the share of the rarest known key and of all
        // the rest, and only one z makes a tail of that mass go on from that key.
        let (mut z, mut too_steep) = (0.0, 4.0);
        if let Some(&last) = common.last().filter(|_| common.len() > 1) {
            for _ in 0..16 {
                let middle = (z + too_steep) / 2.0;
                if last * known.powf(middle) * weight(middle) > rest { z = middle } else { too_steep = middle }
            }
        }
        let scale = rest / weight(z);
        classes.extend(tail.iter().map(|&(keys, rank)| (keys, scale * rank.powf(-z))));
        Frequencies { classes, z }
    }

    /// The share of each key, the commonest first.
    pub fn shares(&self) -> impl Iterator<Item = f64> {
        self.classes.iter().flat_map(|&(keys, share)| std::iter::repeat_n(share, keys as usize))
    }

    /// The distinct keys to expect among `rows` rows in random order.
    pub fn distinct_among(&self, rows: f64) -> f64 {
        self.classes.iter().map(|&(keys, share)| keys * -(-share * rows).exp_m1()).sum::<f64>().min(rows)
    }

    /// The rows it takes to see `keys` distinct keys, or `most` if that comes first.
    pub fn rows_to_see(&self, keys: f64, most: f64) -> f64 {
        let (mut low, mut high) = (keys.min(most), most);
        for _ in 0..24 {
            let middle = (low * high).sqrt();
            if self.distinct_among(middle) < keys { low = middle } else { high = middle }
        }
        high
    }
}

/// The hottest keys of a join, each with its share of the build rows and of the probe rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct HotKeys(pub Vec<(f64, f64)>);

impl HotKeys {
    /// Colder keys are as good as evenly spread, at any fan-out that memory allows.
    pub const MOST: usize = 16;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fit_recovers_the_exponent() {
        for z in [0.5, 1.0, 1.5] {
            let total: f64 = (1..=100_000).map(|rank| f64::from(rank).powf(-z)).sum();
            let common: Vec<f64> = (1..=8).map(|rank| f64::from(rank).powf(-z) / total).collect();
            let fitted = Frequencies::fit(&common, 100_000.0);
            assert!((fitted.z - z).abs() < 0.02, "{z} fitted as {}", fitted.z);
        }
    }

    #[test]
    fn as_many_draws_as_even_keys_find_63_percent() {
        let even = Frequencies::fit(&[], 1000.0);
        assert_eq!(even.distinct_among(1000.0).round(), 632.0);
        assert_eq!(even.rows_to_see(632.12, 1e6).round(), 1000.0);
    }
}
