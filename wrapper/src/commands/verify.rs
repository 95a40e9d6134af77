use std::path::PathBuf;

use devsbridge_rti::Time;

use crate::error::Error;
use crate::host::terminal;
use crate::partition::{Division, cdpp_file, verify};
use crate::plan::parse_time;

#[derive(Debug, clap::Args)]
pub struct Verify {
    #[command(flatten)]
    division: Division,
    /// End after the last event at or before this time: seconds, or h:m:s:ms [default: the record's last time]
    #[arg(long, value_name = "T", value_parser = parse_time)]
    until: Option<Time>,
    /// Also compare with this .out or .log file of CD++
    #[arg(long, value_name = "RECORD", value_parser = cdpp_file())]
    against: Option<PathBuf>,
}

impl Verify {
    pub fn execute(self) -> Result<(), Error> {
        terminal::print(verify(&self.division, self.until, self.against.as_deref())?)
    }
}
