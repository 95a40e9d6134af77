//! Tests that drive the command's core in memory, with no process and no named pipe.

mod exactness;
mod fuzz;
mod guards;
mod interleaving;
mod layout;
