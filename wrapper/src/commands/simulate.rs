use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use devsbridge_engine::Observer;
use devsbridge_engine::cdpp::{Log, ModelFile, NumberStyle, output_line};
use devsbridge_engine::standalone::{Script, Standalone};
use devsbridge_rti::Time;

use crate::error::Error;
use crate::host::terminal::{self, ModelPrints};
use crate::partition::cdpp_file;
use crate::plan::{AtomicsAndOrder, DEFAULT_MAX_STEPS, parse_time};

#[derive(Debug, clap::Args)]
pub struct Simulate {
    /// The model (.ma)
    #[arg(short, long, default_value = "model.ma", value_parser = cdpp_file())]
    model: PathBuf,
    /// Events for the model's inputs (.ev or .csv)
    #[arg(short, long, value_parser = cdpp_file())]
    events: Option<PathBuf>,
    /// Write the outputs here [default: standard output]
    #[arg(short, long)]
    output: Option<PathBuf>,
    /// Write a log of all messages here, in the form of classic CD++
    #[arg(short, long)]
    log: Option<PathBuf>,
    /// End after the last event at or before this time: seconds, or h:m:s:ms
    #[arg(short = 't', long, value_name = "T", value_parser = parse_time)]
    until: Option<Time>,
    #[command(flatten)]
    choice: AtomicsAndOrder,
    /// Chooses the random streams
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The most zero-delay steps at one time
    #[arg(long, value_name = "N", default_value_t = DEFAULT_MAX_STEPS)]
    max_steps: u32,
}

/// A file of results, or standard output.
struct Sink<'a> {
    name: &'a Path,
    file: BufWriter<File>,
    /// A reader that has gone away, such as `head`, ends the run with no error.
    has_lost_its_reader: bool,
}

impl<'a> Sink<'a> {
    fn new(name: &'a Path, file: File) -> Self {
        Self { name, file: BufWriter::new(file), has_lost_its_reader: false }
    }

    fn write(&mut self, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<(), Error> {
        write(&mut self.file).map_err(|error| {
            self.has_lost_its_reader = error.kind() == io::ErrorKind::BrokenPipe;
            Error::cannot_write(self.name, &error)
        })
    }
}

impl Simulate {
    pub fn execute(self) -> Result<(), Error> {
        let file = ModelFile::read(&self.model)?;
        let setup = self.choice.set_up(&file)?;
        let script = Script::read(self.events.as_deref(), &file, setup.ties)?;
        let standard_output = terminal::standard_output()?;
        let _prints =
            (setup.compiled.is_some() && self.output.is_none()).then(ModelPrints::to_standard_error);
        let observer = self.log.as_ref().map(|_| Observer::default());
        let mut model =
            Standalone::load((&file, &setup), script, self.seed, self.max_steps, observer.clone())?;

        let mut outputs = match &self.output {
            Some(path) => self.create(path, "-o", None)?,
            None => Sink::new("standard output".as_ref(), standard_output),
        };
        let mut logging = None;
        if let Some((path, observer)) = self.log.as_ref().zip(observer) {
            let (mut log, mut sink) = (Log::new(&file)?, self.create(path, "-l", self.output.as_ref())?);
            sink.write(|file| log.write_start(observer.take(), file))?;
            logging = Some((log, sink, observer));
        }
        let mut outcome = Ok(true);
        while let Ok(true) = outcome {
            outcome = model.step(self.until.unwrap_or(Time::NEVER).seconds(), |time, _, event| {
                let line = output_line(time, &event.port, &event.value, NumberStyle::Short);
                outputs.write(|file| file.write_all(line.as_bytes()))
            });
            if let Some((log, sink, observer)) = &mut logging {
                let (time, inputs) = model.latest_step();
                outcome = sink.write(|file| log.write_step(time, inputs, observer.take(), file)).and(outcome);
            }
        }
        let log_flushed = logging.map_or(Ok(()), |(_, mut sink, _)| sink.write(Write::flush));
        let outcome = outcome.and(outputs.write(Write::flush)).and(log_flushed);
        if outputs.has_lost_its_reader { Ok(()) } else { outcome }
    }

    fn create<'a>(&self, path: &'a Path, flag: &str, earlier: Option<&PathBuf>) -> Result<Sink<'a>, Error> {
        let remedy = format!("give {flag} another file");
        let is_same =
            |other: &PathBuf| path.is_file() && other.canonicalize().ok() == path.canonicalize().ok();
        if [Some(&self.model), self.events.as_ref()].into_iter().flatten().any(is_same) {
            return Err(Error::usage(format!("{} is also an input", path.display()), &remedy));
        }
        if earlier.is_some_and(is_same) {
            return Err(Error::usage(format!("{} is also the file of -o", path.display()), &remedy));
        }
        let unwritable = |error| Error::usage(format!("cannot write {}: {error}", path.display()), &remedy);
        Ok(Sink::new(path, File::create(path).map_err(unwritable)?))
    }
}
