//! An entry is used while it is whole and current, and at no other time.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use devsbridge_cache::{Cache, Cxx, Draft, Failure, Key};

/// A folder of sources with a cache beside it, which counts its builds.
struct Project(tempfile::TempDir, AtomicUsize);

impl Project {
    fn new() -> Self {
        Self(tempfile::Builder::new().prefix("a #1 ").tempdir().unwrap(), AtomicUsize::new(0))
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), text).unwrap();
    }

    /// The path of the entry's one file, `made`.
    fn entry(
        &self,
        build: impl FnOnce(&mut Draft, &Path) -> Result<(), Failure>,
    ) -> Result<PathBuf, Failure> {
        let key = Key::new("test", ()).compiled_in(self.0.path());
        let entry = Cache { folder: self.path("cache") }.entry(&key, |draft| {
            self.1.fetch_add(1, Ordering::Relaxed);
            build(draft, &draft.products().join("made"))
        })?;
        Ok(entry.folder.join("made"))
    }

    fn copy_of_source(&self) -> PathBuf {
        let copy = |draft: &mut Draft, made: &Path| {
            draft.note_tool("source".as_ref());
            Ok(std::fs::copy(self.path("source"), made).map(drop)?)
        };
        self.entry(copy).unwrap()
    }

    fn builds(&self) -> usize {
        self.1.load(Ordering::Relaxed)
    }

    fn in_cache(&self) -> Vec<PathBuf> {
        self.path("cache").read_dir().unwrap().map(|found| found.unwrap().path()).collect()
    }
}

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap()
}

#[test]
fn each_kind_of_damage_is_built_again() {
    let project = Project::new();
    project.write("source", "whole");
    let made = project.copy_of_source();
    let manifest = project.in_cache().into_iter().find(|path| path.is_file()).unwrap();
    type Damage = dyn Fn(&Path) -> std::io::Result<()>;
    let damages: [&Damage; 4] = [
        &|file| std::fs::write(file, ""),
        &|file| std::fs::write(file, &read(file)[..3]),
        &|file| std::fs::write(file, read(file).replace('o', "0")),
        &|file| std::fs::remove_file(file),
    ];
    for (file, damage) in [&made, &manifest].into_iter().flat_map(|file| damages.map(|damage| (file, damage)))
    {
        let before = project.builds();
        damage(file).unwrap();
        assert_eq!([project.copy_of_source(), project.copy_of_source()].map(read), ["whole"; 2]);
        assert_eq!((project.builds(), project.in_cache().len()), (before + 1, 2));
    }
}

#[test]
fn an_edit_is_seen_under_an_old_time_and_leaves_the_entry_that_is_in_use() {
    let project = Project::new();
    project.write("source", "one");
    let (old, time) =
        (project.copy_of_source(), project.path("source").metadata().unwrap().modified().unwrap());
    project.write("source", "two");
    std::fs::File::open(project.path("source")).unwrap().set_modified(time).unwrap();
    assert_eq!([project.copy_of_source(), old].map(read), ["two", "one"]);
}

#[test]
fn what_is_saved_during_a_build_is_built_again() {
    let project = Project::new();
    project.write("source", "one");
    let interrupted = project.entry(|draft, made| {
        draft.note_tool("source".as_ref());
        std::fs::copy(project.path("source"), made)?;
        let changed = |path: &Path| path.metadata().unwrap().modified().unwrap();
        while changed(&project.path("source")) <= changed(made) {
            project.write("source", "two");
        }
        Ok(())
    });
    assert_eq!([interrupted.unwrap(), project.copy_of_source()].map(read), ["one", "two"]);
}

#[test]
fn runs_at_once_share_one_entry_and_no_draft_stays() {
    let project = Project::new();
    project.write("cache/building-before-a-power-cut/work/x.o", "");
    assert!(project.entry(|_, _| Err(Failure::Compiler("no".into()))).is_err());
    assert_eq!(project.in_cache(), [] as [PathBuf; 0]);
    let all_build = std::sync::Barrier::new(8);
    let run = |number: usize| {
        project.entry(|_, made| {
            all_build.wait();
            Ok(std::fs::write(made, number.to_string())?)
        })
    };
    let made = std::thread::scope(|scope| {
        let runs: Vec<_> = (0..8).map(|number| scope.spawn(move || read(run(number).unwrap()))).collect();
        runs.into_iter().map(|run| run.join().unwrap()).collect::<Vec<_>>()
    });
    assert!(made.iter().all(|text| *text == made[0]), "{made:?}");
    assert_eq!(project.in_cache().len(), 2);
}

#[test]
fn a_new_header_counts_wherever_the_compiler_would_find_it_first() {
    let Ok(compiler) = Cxx::find() else { return eprintln!("skipped: there is no C++ compiler") };
    let project = Project::new();
    let main = "#include <lib/outer.h>\n#if __has_include(<extra.h>)\nextra\n#endif\n";
    project.write("main.cpp", main);
    project.write("last one/lib/outer.h", "#include \"inner.h\"");
    project.write("last one/inner.h", "last");
    let preprocessed = || {
        let flags = ["-Ifirst", "-Isecond", "-Ilast one"];
        let made = project.entry(|draft, made| {
            let mut command = compiler.compile(draft, made);
            command.args(flags).args(["-E", "-P", "main.cpp"]);
            draft.run(command)?;
            compiler.note_headers(draft, &flags)
        });
        read(made.unwrap()).split_whitespace().collect::<Vec<_>>().join(" ")
    };
    assert_eq!(preprocessed(), "last");
    project.write("first/unrelated.h", "");
    project.write("second/lib", "a file is no folder of headers");
    assert_eq!((preprocessed(), project.builds()), ("last".into(), 1));
    for (header, text, expected) in [
        ("second/inner.h", "second", "second"),
        ("last one/lib/inner.h", "beside", "beside"),
        ("first/lib/other.h", "", "beside"),
        ("first/lib/outer.h", "first", "first"),
        ("second/extra.h", "", "first extra"),
    ] {
        project.write(header, text);
        assert_eq!(preprocessed(), expected);
    }
}
