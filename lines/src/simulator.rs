//! A plain program as a DEVS model.

use std::collections::HashMap;
use std::io::Write;
use std::time::{Duration, Instant};

use devsbridge_shim::stepped::{Grid, Moved, Stepped, is_before};
use devsbridge_shim::{Event, ModelError, Ports, Simulator, floats};
use devsbridge_text::excerpt;

use crate::program::{Program, Received, ending};
use crate::row::{self, real_cell};
use crate::{STEP_COLUMN, Settings, TIME_COLUMN};

/// After this long without an answer, the log says what is awaited.
const SLOW_ANSWER: Duration = Duration::from_millis(500);
/// A program that shows neither a read nor a row is given its first row after this long, or a few times that if it is busy.
const START_PATIENCE: Duration = Duration::from_millis(500);
const START_PATIENCES_IF_BUSY: usize = 10;
/// The bounds of the wait at the end for a row that nobody asked for.
const LEAST_SURPLUS_PATIENCE: Duration = Duration::from_millis(20);
const MOST_SURPLUS_PATIENCE: Duration = Duration::from_millis(1500);
/// How long the program gets to exit at the end of its input. The wrapper waits longer than this.
const EXIT_PATIENCE: Duration = Duration::from_secs(3);
/// A program that does not notice the end of its input may print for ever.
const MOST_CLOSING_LINES: usize = 10_000;

/// The row for the step from t to t + step holds the inputs as they stand at t, and its answer is stamped t + step. The
/// row is written only when that output is due, since by then no more inputs can come for t.
pub struct LinesSimulator {
    settings: Settings,
    program: Program,
    grid: Grid,
    /// The time at which the present step has started.
    started: f64,
    /// The row for the present step, and the place of each column in it.
    cells: Vec<String>,
    columns: HashMap<String, usize>,
    /// The inputs that wait for the next step.
    waiting: Vec<(usize, String)>,
    moved: Moved,
    has_been_slow: bool,
    slowest_answer: Duration,
    /// Whether the program has printed a row before it was given one.
    is_a_row_ahead: bool,
}

/// What the program prints beside its rows goes to the federate's log.
fn log(line: &str) {
    let _ = writeln!(std::io::stdout(), "{line}");
}

impl LinesSimulator {
    pub fn start(settings: Settings) -> Result<Self, ModelError> {
        let program = Program::start(&settings).map_err(|error| {
            format!(
                "`{}` cannot be started: {error}\n  help: a bare name is looked for on PATH; write \"./name\" for a program beside the federation file. No shell is used",
                settings.program.display()
            )
        })?;
        let mut grid = Grid::new(settings.step);
        grid.pass();
        let mut engine = Self {
            program,
            grid,
            started: 0.0,
            cells: settings.inputs.iter().map(|(_, start)| start.clone()).collect(),
            columns: settings.inputs.iter().map(|(name, _)| name.clone()).zip(0..).collect(),
            waiting: Vec::new(),
            moved: Moved::default(),
            has_been_slow: false,
            slowest_answer: Duration::ZERO,
            is_a_row_ahead: false,
            settings,
        };
        engine.fill_in(STEP_COLUMN, engine.settings.step);
        Ok(engine)
    }

    fn fill_in(&mut self, column: &str, seconds: f64) {
        if let Some(&place) = self.columns.get(column) {
            self.cells[place] = real_cell(seconds);
        }
    }

    fn row(&self) -> String {
        self.cells.join(&self.settings.separator)
    }

    fn is_row(&self, line: &str) -> bool {
        self.program.line_number > self.settings.header && !row::is_remark(line)
    }

    fn await_row(&mut self) -> Result<String, ModelError> {
        loop {
            match self.program.receive(SLOW_ANSWER)? {
                Received::Line(line) if self.is_row(&line) => return Ok(line),
                Received::Line(line) => log(&line),
                Received::Silence => self.note_silence(),
                Received::End => {
                    let status = self.program.status_within(EXIT_PATIENCE);
                    let (ending, line) = (ending(status), self.program.line_number + 1);
                    let mut cause = format!("its program {ending} before line {line} of its output");
                    if status.is_some_and(|status| status.success()) {
                        cause +=
                            &format!("\n  help: if it is meant to end there, set `until = {}`", self.started);
                    }
                    return Err(cause.into());
                }
            }
        }
    }

    /// The wrapper shows the last lines of standard error when a run times out.
    fn note_silence(&mut self) {
        if std::mem::replace(&mut self.has_been_slow, true) {
            return;
        }
        let (line, row) = (self.program.line_number + 1, excerpt(&self.row()));
        let so_far = match self.program.unfinished_line() {
            start if start.is_empty() => String::new(),
            start => format!("; it has printed `{}` with no line end", excerpt(&start)),
        };
        let _ = writeln!(
            std::io::stderr(),
            "[devsbridge: waiting for line {line}, the answer to `{row}`{so_far}]"
        );
    }

    /// Logs what the program prints until it waits for input or `patience` is over. It stops at a row, and gives that.
    fn unasked_row(&mut self, patience: Duration) -> Result<Option<String>, ModelError> {
        const PAUSE: Duration = Duration::from_millis(1);
        let deadline = Instant::now() + patience;
        loop {
            let is_last_try = self.program.is_reading() || Instant::now() >= deadline;
            match self.program.receive(if is_last_try { Duration::ZERO } else { PAUSE })? {
                Received::Line(line) if self.is_row(&line) => return Ok(Some(line)),
                Received::Line(line) if Instant::now() < deadline => log(&line),
                Received::Line(line) => {
                    log(&line);
                    return Ok(None);
                }
                Received::Silence if !is_last_try => {}
                Received::Silence | Received::End => return Ok(None),
            }
        }
    }

    fn row_before_any_input(&mut self) -> Result<Option<String>, ModelError> {
        for _ in 0..START_PATIENCES_IF_BUSY {
            let row = self.unasked_row(START_PATIENCE)?;
            if row.is_some() || !self.program.is_busy() {
                return Ok(row);
            }
        }
        Ok(None)
    }

    /// Gives the program its row, and waits for the answer.
    fn exchange(&mut self) -> Result<String, ModelError> {
        if self.cells.is_empty() {
            return self.await_row();
        }
        let early = if self.started == 0.0 { self.row_before_any_input()? } else { None };
        let (row, asked) = (self.row(), Instant::now());
        // The terminal holds hundreds of short rows, so a program that is only a row ahead never comes to this.
        if self.program.unsent_bytes() > 3 * row.len() {
            let line = self.program.line_number;
            return Err(format!(
                "its program prints more rows than it reads, and has printed {line} lines\n  help: it must print one row for each row of input; start any other line with `#`"
            )
            .into());
        }
        self.program.send(&row);
        self.is_a_row_ahead |= early.is_some();
        let answer = early.map_or_else(|| self.await_row(), Ok);
        self.slowest_answer = self.slowest_answer.max(asked.elapsed());
        answer
    }

    /// Logs what the program prints until `patience` is over, and gives the number of the first line that is a row.
    fn log_the_rest(&mut self, patience: Duration) -> Option<usize> {
        let (deadline, mut first_row) = (Instant::now() + patience, None);
        for _ in 0..MOST_CLOSING_LINES {
            let left = deadline.saturating_duration_since(Instant::now());
            let Ok(Received::Line(line)) = self.program.receive(left) else { break };
            first_row = first_row.or(self.log_surplus(&line));
        }
        first_row
    }

    /// Logs a line that nobody asked for, and gives its number if it is a row.
    fn log_surplus(&self, line: &str) -> Option<usize> {
        log(line);
        let is_row =
            self.is_row(line) && row::outputs(line, &self.settings.outputs, &self.settings.separator).is_ok();
        is_row.then_some(self.program.line_number)
    }
}

impl Simulator for LinesSimulator {
    fn ports(&self) -> Ports {
        self.settings.ports()
    }

    fn next_event(&self) -> Option<f64> {
        Some(self.grid.time())
    }

    fn output(&mut self, _time: f64) -> Result<Vec<Event>, ModelError> {
        self.fill_in(TIME_COLUMN, self.started);
        let line = self.exchange()?;
        row::outputs(&line, &self.settings.outputs, &self.settings.separator).map_err(|cause| {
            format!(
                "line {} of its program's output, `{}`, {cause}\n  help: `outputs` names each column, with \"_\" for one to pass over, and `header` counts the lines before the first row",
                self.program.line_number,
                excerpt(line.trim())
            )
            .into()
        })
    }

    fn transition(&mut self, time: f64, due: bool, bag: Vec<Event>) -> Result<(), ModelError> {
        if due {
            self.started = self.grid.time();
            self.grid.pass();
        }
        let is_within_the_step = is_before(self.started, time);
        for Event { port, value } in &bag {
            let &place =
                self.columns.get(port).ok_or_else(|| format!("it has no input `{}`", excerpt(port)))?;
            let wrong =
                || format!("`{port}` cannot be {}: a column takes a number", excerpt(&floats::write(value)));
            self.waiting.push((place, row::cell(value).ok_or_else(wrong)?));
            if is_within_the_step {
                self.moved.note(time, self.grid.time());
            }
        }
        if !is_within_the_step {
            self.waiting.drain(..).for_each(|(place, cell)| self.cells[place] = cell);
        }
        Ok(())
    }
}

impl Stepped for LinesSimulator {
    fn moved(&self) -> Moved {
        self.moved
    }

    /// Many old programs fail at the end of their input, so how this one ends is only logged.
    fn finish(&mut self) -> Vec<String> {
        if self.cells.is_empty() {
            return Vec::new();
        }
        let surplus = self.log_the_rest(LEAST_SURPLUS_PATIENCE).or_else(|| {
            let line = self.unasked_row((2 * self.slowest_answer).min(MOST_SURPLUS_PATIENCE)).ok()??;
            self.log_surplus(&line)
        });
        let cause = match surplus {
            Some(line) => Some(format!("more rows than it was given, from line {line} on")),
            None => self.is_a_row_ahead.then(|| "a row before it was given one".into()),
        };
        self.program.end_input();
        let deadline = Instant::now() + EXIT_PATIENCE;
        self.log_the_rest(EXIT_PATIENCE);
        match self.program.status_within(deadline.saturating_duration_since(Instant::now())) {
            Some(status) if status.success() => {}
            None => log("[devsbridge: the program did not exit at the end of its input, and is ended]"),
            status => log(&format!("[devsbridge: at the end of its input, the program {}]", ending(status))),
        }
        Vec::from_iter(cause.map(|cause| {
            format!("its program printed {cause}, so its outputs may be stamped late; if it prints a row before it reads one, count that in `header`")
        }))
    }
}
