use std::sync::Arc;

use tuff_buffer::{Budget, Cluster, Compression, Pool, SpillOptions, SpillSpace, Tape, TapePosition};
use tuff_types::{Bytes, ErrorKind};

fn cluster_of(bytes: &[u8], budget: &Budget) -> Cluster {
    let mut cluster = Cluster::new(budget, 0, bytes.len()).unwrap();
    cluster.grow(bytes.len()).copy_from_slice(bytes);
    cluster
}

#[test]
fn interleaved_tapes_read_back_what_was_written() {
    for compression in [Compression::On, Compression::Off] {
        let budget = Budget::new(&Pool::new(Bytes::mib(4)), Bytes::mib(4));
        let space = SpillSpace::new(SpillOptions { compression, ..SpillOptions::default() });
        let mut random = fastrand::Rng::with_seed(2);
        let mut tapes: Vec<_> = (0..4).map(|_| (Tape::new(&space, &Arc::default()), Vec::new())).collect();
        for round in 0..300 {
            let variety = random.u8(1..);
            let bytes: Vec<u8> = (0..random.usize(..12_000)).map(|_| random.u8(..variety)).collect();
            let (tape, model) = &mut tapes[random.usize(..4)];
            if round % 50 == 0 {
                (*tape, *model) = (Tape::new(&space, &Arc::default()), Vec::new());
            }
            tape.write(&mut cluster_of(&bytes, &budget)).unwrap();
            model.push(bytes);
        }
        for (tape, model) in tapes {
            let mut position = TapePosition::default();
            let read = std::iter::from_fn(|| tape.read(&mut position, &budget).unwrap());
            assert!(read.map(|cluster| cluster.bytes().to_vec()).eq(model));
        }
        assert_eq!(space.held(), Bytes(0));
    }
}

#[test]
fn the_size_cap_counts_only_tapes_that_still_exist() {
    let budget = Budget::new(&Pool::new(Bytes::mib(4)), Bytes::mib(4));
    let options = SpillOptions { max_size: Some(Bytes(25_000)), compression: Compression::Off, ..Default::default() };
    let (space, mut cluster) = (SpillSpace::new(options), cluster_of(&[7; 10_000], &budget));
    for _ in 0..2 {
        let mut tape = Tape::new(&space, &Arc::default());
        tape.write(&mut cluster).unwrap();
        tape.write(&mut cluster).unwrap();
        assert_eq!(tape.write(&mut cluster).unwrap_err().kind(), ErrorKind::Limit);
    }
}
