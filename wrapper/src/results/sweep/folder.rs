//! Who may write into a sweep's folder, and which of the runs in it count.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use nix::fcntl::{Flock, FlockArg};

use super::{DESIGN, Design, MEANS, RUN_FOLDERS, RUNS, Row, Run};
use crate::error::Error;
use crate::results::{REPORT, SUMMARY};

/// One of `count` parts of a sweep.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    /// From 1 to `count`.
    number: usize,
    count: usize,
}

impl std::str::FromStr for Shard {
    type Err = &'static str;

    /// Job arrays count from 0 or from 1, so 0 is another name for the last.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.split_once('/').map(|(number, count)| (number.parse(), count.parse())) {
            Some((Ok(number), Ok(count @ 1..))) if number <= count => {
                Ok(Self { number: if number == 0 { count } else { number }, count })
            }
            _ => Err("write I/N, with I from 1 to N or from 0 to N-1"),
        }
    }
}

impl Shard {
    pub const WHOLE: Self = Self { number: 1, count: 1 };

    pub fn has(self, run_number: usize) -> bool {
        run_number % self.count + 1 == self.number
    }
}

pub struct Folder {
    pub path: PathBuf,
    pub design: Design,
    _locks: Vec<Flock<File>>,
}

impl Folder {
    /// A folder that is only read.
    pub fn existing(path: &Path) -> Result<Self, Error> {
        Ok(Self { path: path.into(), design: Design::read(path)?, _locks: Vec::new() })
    }

    /// Takes a folder for the runs of a shard. Good runs of another sweep give way only to `force`.
    pub fn take(path: &Path, design: Design, shard: Shard, force: bool) -> Result<Self, Error> {
        std::fs::create_dir_all(path.join(RUN_FOLDERS)).map_err(|error| {
            Error::usage(
                format!("cannot make the folder {}: {error}", path.display()),
                "choose another --out",
            )
        })?;
        let mut folder = Self { path: path.into(), design, _locks: Self::lock(path, shard)? };
        let _turn = folder.turn();
        let earlier = match Design::read(path) {
            Err(error) if !force && path.join(DESIGN).exists() => return Err(error),
            earlier => earlier.ok(),
        };
        let conflict = earlier.as_ref().map(|earlier| earlier.conflict_with(&folder.design));
        let has_good_runs = || folder.all_rows().any(|(_, row)| row.failure.is_none());
        match (earlier, conflict.flatten()) {
            (Some(earlier), None) => {
                folder.design.mark = earlier.mark;
                folder.design.inputs.extend(earlier.inputs);
            }
            (Some(_), Some(conflict)) if !force && has_good_runs() => {
                return Err(Error::usage(
                    format!("the runs in {} were made with {conflict}", path.display()),
                    "choose another --out, or add --force to replace them",
                ));
            }
            (Some(_), Some(_)) => {
                let stale = folder.all_rows().filter(|(_, row)| row.mark != folder.design.mark);
                stale.map(|(run, _)| run).try_for_each(|run| clear(&run))?;
            }
            (None, _) => {
                let mut names = [RUNS, MEANS, REPORT, SUMMARY].into_iter().map(|name| path.join(name));
                if let Some(taken) = names.find(|path| !force && path.exists()) {
                    return Err(Error::would_overwrite(&taken));
                }
            }
        }
        folder.design.write(path)?;
        Ok(folder)
    }

    /// Shards share the folder, and each has a lock of its own. Some network file systems have no locks, and results
    /// can be written there all the same.
    fn lock(path: &Path, Shard { number, count }: Shard) -> Result<Vec<Flock<File>>, Error> {
        let (alone, shared) = (FlockArg::LockExclusiveNonblock, FlockArg::LockSharedNonblock);
        let mut wanted = vec![(File::open(path), if count == 1 { alone } else { shared })];
        let own = || File::create(path.join(RUN_FOLDERS).join(format!(".shard-{number}-of-{count}")));
        wanted.extend((count > 1).then(|| (own(), alone)));
        let locks = wanted.into_iter().filter_map(|(file, kind)| match Flock::lock(file.ok()?, kind) {
            Err((_, Errno::EWOULDBLOCK)) => Some(Err(Error::usage(
                format!("{} is in use by another sweep", path.display()),
                "wait until that has ended, or choose another --out",
            ))),
            other => other.ok().map(Ok),
        });
        locks.collect()
    }

    /// While this is held, no other shard writes the design or the tables. So the last to write them sees all rows.
    pub fn turn(&self) -> Option<Flock<File>> {
        Flock::lock(File::create(self.path.join(RUN_FOLDERS).join(".turn")).ok()?, FlockArg::LockExclusive)
            .ok()
    }

    fn all_rows(&self) -> impl Iterator<Item = (PathBuf, Row)> + use<> {
        let folders = self.path.join(RUN_FOLDERS).read_dir().into_iter().flatten().flatten();
        folders.filter_map(|entry| Some((entry.path(), Row::read(&entry.path())?)))
    }

    pub fn of_run(&self, run: Run) -> PathBuf {
        self.path.join(self.design.folder_of(run))
    }

    pub fn row(&self, run: Run) -> Option<Row> {
        Row::read(&self.of_run(run)).filter(|row| row.mark == self.design.mark)
    }

    /// The finished runs, in the order of the table.
    pub fn rows(&self) -> impl Iterator<Item = (Run, Row)> {
        let runs = (0..self.design.size()).map(|number| self.design.run(number));
        runs.filter_map(|run| Some((run, self.row(run)?)))
    }

    pub fn clear(&self, run: Run) -> Result<(), Error> {
        clear(&self.of_run(run))
    }

    /// Copies in the runs of a part that are not here yet, or that have failed here.
    pub fn adopt(&self, part: &Self) -> Result<(), Error> {
        for (run, row) in part.rows() {
            let (from, to) = (part.of_run(run), self.path.join(part.design.folder_of(run)));
            let known = Row::read(&to).filter(|known| known.mark == self.design.mark);
            if known.is_some_and(|known| known.failure.is_none() || row.failure.is_some()) {
                continue;
            }
            clear(&to)?;
            copy(&from, &to).map_err(|error| Error::cannot_write(&to, &error))?;
            Row { mark: self.design.mark.clone(), ..row }.write(&to)?;
        }
        Ok(())
    }
}

fn clear(run: &Path) -> Result<(), Error> {
    match std::fs::remove_dir_all(run) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(Error::cannot_write(run, &error)),
        _ => Ok(()),
    }
}

/// Copies all of a run but its row, which must come last.
fn copy(from: &Path, to: &Path) -> io::Result<()> {
    std::fs::create_dir_all(to)?;
    for entry in from.read_dir()? {
        let entry = entry?;
        match entry.file_type()? {
            kind if kind.is_dir() => copy(&entry.path(), &to.join(entry.file_name()))?,
            _ if Row::is_file(&entry.path()) => {}
            _ => _ = std::fs::copy(entry.path(), to.join(entry.file_name()))?,
        }
    }
    Ok(())
}
