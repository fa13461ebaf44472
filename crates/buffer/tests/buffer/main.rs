mod memory;
mod spill;
