//! Hash teams: what it costs to partition all their inputs once. The members are priced by their own formulas, on one
//! partition at a time.

use tuff_types::{Bytes, Pages};

use super::{Buffers, Cost, Input, Room, cpu, partition};

/// Setting up the members for one partition.
pub const OVERHEAD_MS: f64 = 0.05;

#[derive(Clone, Debug, PartialEq)]
pub struct Team {
    pub inputs: Vec<Input>,
    /// What the members together would hold of the whole input.
    pub footprint: f64,
}

impl Team {
    fn bytes(&self) -> f64 {
        self.inputs.iter().map(|input| input.bytes()).sum()
    }

    /// The inputs stay in memory if they fit in half of it; the members need the rest.
    pub fn demand(&self) -> f64 {
        2.0 * self.bytes()
    }

    pub fn fits(&self, buffers: Buffers) -> bool {
        self.demand() <= buffers.total().0 as f64
    }

    /// Members divide their memory unevenly, so partitions are made half as large as would just fit.
    pub fn fan_out(&self, buffers: Buffers) -> usize {
        partition::hybrid_fan_out(2.0 * self.footprint, buffers)
    }

    pub fn best(&self, room: Room) -> (Buffers, Cost) {
        room.best(|buffers| {
            let count = self.fan_out(buffers);
            let cost = |&input: &Input| match self.fits(buffers) {
                true => cpu::copy(input) * 2.0,
                false => buffers.round_trip(input, (count * buffers.workers) as f64),
            };
            let once = self.inputs.iter().map(cost).fold(Cost::default(), |sum, cost| sum + cost);
            // Too few partitions leave the members to split them again.
            let again = partition::levels(2.0 * self.footprint / count as f64, buffers.memory as f64, buffers.fan());
            let rows: f64 = self.inputs.iter().map(|input| input.rows).sum();
            (once * f64::from(1 + again) + cpu::HASH * rows).shared_by(buffers.workers)
        })
    }

    /// The number of partitions, and the room of the one worker that runs the members on each.
    pub fn members_room(&self, room: Room) -> (f64, Room) {
        let buffers = self.best(room).0;
        (self.fan_out(buffers) as f64, Room { memory: Pages::within(Bytes(buffers.memory)), threads: 1, ..room })
    }
}
