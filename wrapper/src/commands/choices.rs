//! The options that change a federation without a change to its file.

use std::path::{Path, PathBuf};

use devsbridge_rti::Time;
use devsbridge_text::Source;

use crate::error::{Error, quote_from};
use crate::host::terminal;
use crate::plan::{Plan, Setting};
use crate::results::Results;
use crate::results::origin::{Origin, full_path};
use crate::results::summary::Summary;

#[derive(Debug, clap::Args)]
pub struct Choices {
    /// Change a key of the federation file, as in federates.shop.arguments.rate=2.5
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<Setting>,
    /// Give each federate a random stream of its own, made from this number
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Print nothing but warnings and errors
    #[arg(short, long)]
    pub quiet: bool,
    /// Take the text of the federation file from here. Its path then says only where its models are.
    #[arg(long, hide = true)]
    text: Option<PathBuf>,
}

impl Choices {
    /// The federation file, and all that the command line changes in it. `file` may be a folder of results.
    pub fn origin(&self, file: &Path, until: Option<Time>) -> Result<(Source, Origin), Error> {
        if self.quiet {
            log::set_max_level(log::LevelFilter::Warn);
        }
        let (source, earlier) = match &self.text {
            Some(text) => (Source::new(file, Source::read(text)?.text()), Origin::default()),
            None if file.is_dir() => Origin::to_repeat(file).map(|earlier| (earlier.source(), earlier))?,
            None => (Source::read(file)?, Origin::default()),
        };
        quote_from(&source);
        let mut settings = [earlier.settings, self.settings.clone()].concat();
        settings.extend(self.seed.map(|seed| Setting::new("seed", seed)));
        settings.extend(until.map(|until| Setting::new("until", format!("{:?}", until.seconds()))));
        let origin = Origin { event_files: earlier.event_files, ..Origin::of(&source, settings) };
        Ok((source, origin))
    }

    /// The plan with the options of `run` that change its results, and the record of them.
    pub fn plan(
        &self,
        file: &Path,
        (until, max_steps, events): (Option<Time>, Option<u32>, Option<&Path>),
    ) -> Result<(Plan, Origin), Error> {
        let (source, mut origin) = self.origin(file, until)?;
        origin.settings.extend(max_steps.map(|steps| Setting::new("max_steps", steps)));
        let mut plan = Plan::read(source, &origin.settings)?;
        origin.event_files.iter().map(Path::new).chain(events).try_for_each(|events| plan.feed(events))?;
        origin.event_files.extend(events.map(full_path));
        origin.seed = plan.seed;
        Ok((plan, origin))
    }

    pub fn results(
        &self,
        (out, force): (Option<&Path>, bool),
        federates: &[String],
        origin: &Origin,
    ) -> Result<Results, Error> {
        Ok(Results::open(out, force, !self.quiet, federates)?.made_from(origin.clone()))
    }

    pub fn conclude(&self, error: Option<Error>, summary: &Summary) -> Result<(), Error> {
        match error {
            Some(error) => Err(error),
            None if self.quiet => Ok(()),
            None => terminal::print(summary.text()),
        }
    }
}
