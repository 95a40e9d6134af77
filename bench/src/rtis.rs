//! Rings on HELICS and on OpenRTI, beside plain federates and the embedded federation.

use std::cell::Cell;
use std::path::Path;
use std::process::{Child, Stdio};

use crate::harness::Target::{AtLeast, AtMost};
use crate::harness::{Case, Outcome, Report, medians, output, seconds};
use crate::ring::{hop, ring};

const FIRST_PORT: u16 = 14400;
/// HELICS gives the ports just above its broker's to its cores.
const PORTS_FOR_EACH: u16 = 20;

struct Rti {
    name: &'static str,
    flag: &'static str,
    /// It holds the plain federates' program.
    tools: Case,
    /// The server's program, and its arguments with `PORT` for its port.
    server: (String, &'static str),
    next_port: Cell<u16>,
}

/// A server on loopback, which ends with this.
struct Server(Child, u16);

impl Drop for Server {
    fn drop(&mut self) {
        _ = (self.0.kill(), self.0.wait());
    }
}

pub fn against_plain_federates(report: &mut Report) -> Outcome<()> {
    let script =
        "import importlib.util as u; print(u.find_spec('helics').submodule_search_locations[0], end='')";
    match output(Case::new(&[])?.command("python3", "-c").arg(script)) {
        Ok(package) => {
            let home = format!("{package}/install");
            let flags = format!("-I{home}/include -L{home}/lib64 -lhelics -Wl,-rpath,{home}/lib64");
            let options = "-f 2 -t zmq --globaltime --local_interface=127.0.0.1 --port=PORT";
            let server = (format!("{home}/bin/helics_broker"), options);
            Rti::new(("HELICS", "helics"), ("plain_helics.cpp", flags), server)?.measure(report)?;
        }
        Err(_) => println!("HELICS: skipped, because python3 has no helics; ./test.sh installs it"),
    }
    let Ok(home) = std::env::var("RTI_HOME") else {
        println!("OpenRTI: skipped, because RTI_HOME is not set");
        return Ok(());
    };
    let flags =
        format!("-I{home}/include/rti1516e -L{home}/lib -lrti1516e -lfedtime1516e -Wl,-rpath,{home}/lib");
    let server = (format!("{home}/bin/rtinode"), "-i 127.0.0.1:PORT");
    Rti::new(("OpenRTI", "hla"), ("plain_hla.cpp", flags), server)?.measure(report)
}

impl Rti {
    fn new(
        (name, flag): (&'static str, &'static str),
        (source, flags): (&str, String),
        server: (String, &'static str),
    ) -> Outcome<Self> {
        let (source, tools) = (Path::new(env!("CARGO_MANIFEST_DIR")).join(source), Case::new(&[])?);
        let arguments = format!("-std=c++14 -O2 -pthread -w -o plain {} {flags}", source.display());
        output(tools.command("c++", &arguments).stderr(Stdio::piped()))?;
        std::fs::write(tools.path("ring.xml"), output(&mut ring(8)?.devsbridge("fom write f.toml")?)?)?;
        let next_port = Cell::new(if flag == "hla" { FIRST_PORT + 1000 } else { FIRST_PORT });
        Ok(Self { name, flag, tools, server, next_port })
    }

    fn serve(&self) -> Outcome<Server> {
        let port = self.next_port.replace(self.next_port.get() + PORTS_FOR_EACH);
        let mut command =
            self.tools.command(&self.server.0, &self.server.1.replace("PORT", &port.to_string()));
        let server = Server(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?, port);
        for _ in 0..1000 {
            if std::net::TcpStream::connect(("127.0.0.1", port)).is_ok() {
                return Ok(server);
            }
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        Err(format!("the server of {} does not listen", self.name).into())
    }

    fn flags(&self, server: Option<&Server>) -> String {
        let address = server.map(|server| format!("--rti-address 127.0.0.1:{}", server.1));
        format!("--rti {} {}", self.flag, address.unwrap_or_default())
    }

    /// The seconds for a hop. The plain federates either stamp the token `ahead`, or `wait` for their own event as a
    /// DEVS engine must.
    fn plain(&self, (size, hops): (usize, usize), mode: &str, server: Option<&Server>) -> Outcome<f64> {
        let prefix = if self.flag == "hla" { "rti://127.0.0.1:" } else { "" };
        let address = server.map(|server| format!("{prefix}{}", server.1)).unwrap_or_default();
        let mut command =
            self.tools.command(self.tools.path("plain"), &format!("{size} {hops} {mode} {address}"));
        Ok(output(&mut command)?.trim().parse::<f64>()? / hops as f64)
    }

    fn measure(&self, report: &mut Report) -> Outcome<()> {
        // HELICS needs no broker of ours for one process.
        let server = (self.flag == "hla").then(|| self.serve()).transpose()?;
        self.as_one_federate(report, server.as_ref())?;
        self.on_two_hosts(report)?;
        self.each_by_itself(report, server.as_ref())
    }

    fn as_one_federate(&self, report: &mut Report, server: Option<&Server>) -> Outcome<()> {
        const HOPS: usize = 100_000;
        let ring = ring(8)?;
        let file = std::fs::read_to_string(ring.path("f.toml"))?;
        std::fs::write(ring.path("f.toml"), format!("rti.join_as = 'ring'\n{file}"))?;
        let [joined, embedded] =
            medians(|| Ok([hop(&ring, HOPS, &self.flags(server))?, hop(&ring, HOPS, "")?]))?;
        let detail = format!("{:.1} against {:.1} us a hop", joined * 1e6, embedded * 1e6);
        report.ratio(
            &format!("ring of 8 as one on {} / embedded", self.name),
            joined / embedded,
            AtMost(1.5),
            detail,
        );
        Ok(())
    }

    /// Two hops of each lap cross the RTI, and all of a lap's time is laid to them.
    fn on_two_hosts(&self, report: &mut Report) -> Outcome<()> {
        const CROSSINGS: usize = 3000;
        let ring = ring(8)?;
        let run = |hops: usize| {
            let server = self.serve()?;
            let flags = format!("--force --until {} {}", hops as f64 / 1000.0, self.flags(Some(&server)));
            let [mut first, mut second] = ["f0 f1 f2 f3 --out out", "f4 f5 f6 f7 --out other"]
                .map(|group| ring.devsbridge(&format!("join f.toml {group} {flags}")));
            let time = seconds(|| {
                std::thread::scope(|scope| {
                    let other = scope.spawn(|| output(second.as_mut().map_err(|error| error.to_string())?));
                    output(first.as_mut().map_err(|error| error.to_string())?)?;
                    other.join().map_err(|_| "a host could not be awaited")?
                })
            })?;
            if ring.summary()?["events"] == hops / 2 {
                Ok(time)
            } else {
                Outcome::Err("the ring lost its token".into())
            }
        };
        let plain = |mode| self.plain((2, CROSSINGS), mode, Some(&self.serve()?));
        let [ours, waiting, ahead] = medians(|| {
            Ok([(run(4 * CROSSINGS)? - run(0)?) / CROSSINGS as f64, plain("wait")?, plain("ahead")?])
        })?;
        let detail = format!(
            "{:.0} against {:.0} us; {:.2} of those that stamp ahead",
            ours * 1e6,
            waiting * 1e6,
            ours / ahead
        );
        report.ratio(
            &format!("two hosts of 4 on {}: crossing / plain hop", self.name),
            ours / waiting,
            AtMost(1.25),
            detail,
        );
        Ok(())
    }

    fn each_by_itself(&self, report: &mut Report, server: Option<&Server>) -> Outcome<()> {
        for case @ (size, hops) in [(2, 2000), (8, 200)] {
            let (ring, plain) = (ring(size)?, |mode| self.plain(case, mode, server));
            let [ours, embedded, ahead, waiting] = medians(|| {
                Ok([
                    hop(&ring, hops, &self.flags(server))?,
                    hop(&ring, 20_000, "")?,
                    plain("ahead")?,
                    plain("wait")?,
                ])
            })?;
            let rates = |a: f64, b: f64| format!("{:.0} against {:.0} hops a second", 1.0 / a, 1.0 / b);
            let measure = format!("ring of {size}: embedded / plain {}", self.name);
            report.ratio(&measure, ahead / embedded, AtLeast(10.0), rates(embedded, ahead));
            let detail = format!("{}; {:.2} of those that stamp ahead", rates(ours, waiting), ahead / ours);
            let measure = format!("ring of {size}: ours on {} / plain, same services", self.name);
            report.ratio(&measure, waiting / ours, AtLeast(0.8), detail);
        }
        Ok(())
    }
}
