//! Prints random tables and queries as a script, one statement a line, for `bench/run random-sql`.
//!
//! The arguments are the first seed, the number of seeds, and the queries for each.

mod generator;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let numbers = std::env::args().skip(1).map(|argument| argument.parse()).collect::<Result<Vec<u64>, _>>()?;
    let [first, seeds, queries] = numbers[..] else { return Err("usage: random_sql FIRST_SEED SEEDS QUERIES".into()) };
    for seed in first..first + seeds {
        let mut generator = generator::Generator::new(seed);
        println!("-- seed {seed}");
        generator.tables().iter().for_each(|statement| println!("{statement};"));
        (0..queries).for_each(|_| println!("{};", generator.query()));
    }
    Ok(())
}
