//! The example of that name, driven with real requests.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    path::Path,
    process::{Child, Command, Stdio},
    thread,
};

use serde_json::{Value, json};

struct Service {
    child: Child,
    address: String,
}

impl Service {
    /// `cargo test` builds the examples beside the tests, unless it is told to build one test alone.
    fn start(state: &Path) -> Self {
        let tests = std::env::current_exe().unwrap();
        let program = tests.parent().unwrap().with_file_name("examples").join("web_service");
        let started = Command::new(program).arg("0").arg(state).stdout(Stdio::piped()).spawn();
        let (mut child, mut url) =
            (started.expect("`cargo test --examples` builds it"), String::new());
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut url).unwrap();
        Self { child, address: url.split('/').nth(2).unwrap().into() }
    }

    fn get(&self, path: &str, visitor: u32) -> String {
        let (mut connection, mut response) =
            (TcpStream::connect(&self.address).unwrap(), String::new());
        let request = format!(
            "GET {path} HTTP/1.1\r\nhost: test\r\nx-visitor: {visitor}\r\nconnection: close\r\n\r\n"
        );
        connection.write_all(request.as_bytes()).unwrap();
        connection.read_to_string(&mut response).unwrap();
        assert!(response.starts_with("HTTP/1.1 200"), "{response}");
        response.split_once("\r\n\r\n").unwrap().1.into()
    }

    fn stats(&self) -> Value {
        serde_json::from_str(&self.get("/stats", 0)).unwrap()
    }

    fn stop(mut self, signal: &str) {
        let kill = format!("kill -{signal} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        assert!(self.child.wait().unwrap().success());
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

#[test]
fn it_counts_requests_from_many_clients_and_goes_on_after_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    let state = folder.path().join("traffic");
    let service = Service::start(&state);
    thread::scope(|scope| {
        for client in 0..4 {
            let page = |request| if request % 5 == 0 { "/faq?from=home" } else { "/home" };
            let service = &service;
            scope.spawn(move || {
                (0..50).for_each(|request| {
                    assert_eq!(service.get(page(request), 10 * client + request % 20), "Hello\n")
                })
            });
        }
    });
    let stats = service.stats();
    assert_eq!((&stats["requests"], &stats["visitors"]["value"]), (&json!(200), &json!(50.0)));
    assert_eq!(
        stats["pages"],
        json!([{ "path": "/home", "count": 160 }, { "path": "/faq", "count": 40 }])
    );
    let seconds = |share: &str| stats["seconds"][share]["value"].as_f64().unwrap();
    assert!(0.0 < seconds("p50") && seconds("p50") <= seconds("p99"));
    service.stop("TERM");

    let service = Service::start(&state);
    assert_eq!(service.stats(), stats);
    service.get("/", 99);
    service.stop("INT");
    assert_eq!(Service::start(&state).stats()["visitors"]["value"], 51.0);
}
