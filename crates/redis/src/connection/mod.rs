//! A connection to one server or to a cluster, which never sends a request twice that may have marked
//! keys: the second try would be told "seen" for the keys that the first had marked.
//!
//! The redis crate's own cluster client cannot serve here: its errors do not tell a request that never
//! left from one that has run. So this module follows redirections itself, over plain connections.

mod dialer;
mod node;
mod routes;

use std::{
    fmt::Display,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use futures::future::join_all;
use redis::{Cmd, ErrorKind, FromRedisValue, RedisError, ServerErrorKind, Value};
use tokio::time::{Instant, sleep};

use self::{
    dialer::Dialer,
    node::{Failure, Node},
    routes::Routes,
};
use crate::{Error, Options};

/// The pause between tries doubles from the one to the other.
const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// Nodes that disagree on a slot send a request in circles, so after this many hops it pauses.
const HOPS_WITHOUT_PAUSE: u32 = 4;

/// The commands in one pipeline. Several are under way, so the server works on one while the next is written.
pub(crate) const PIPELINE: usize = 256;

/// The replies with which a server turns a request down, unrun, for a reason that passes.
const PASSING_REFUSALS: [&str; 7] =
    ["BUSY", "CLUSTERDOWN", "LOADING", "MASTERDOWN", "NOREPLICAS", "READONLY", "TRYAGAIN"];

/// A command, and the key by which a cluster routes it.
pub(crate) struct Request {
    pub(crate) key: String,
    pub(crate) command: Cmd,
}

/// A request by its place, and the node that is importing its key, if one is.
type Attempt = (usize, Option<Arc<Node>>);

/// Requests that go to one node together.
struct Lane {
    node: Arc<Node>,
    is_importing: bool,
    places: Vec<usize>,
}

/// What becomes of a request that has no reply.
enum Resolution {
    Redirected(Option<Arc<Node>>, RedisError),
    Postponed(RedisError),
    Failed(Error),
}

/// What a second run of a request would do.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Repeat {
    Harmless,
    /// It would answer otherwise than the first.
    Misleading,
}

pub(crate) struct Connection {
    dialer: Dialer,
    routes: Mutex<Routes>,
    retry_timeout: Duration,
    gives_up: Arc<AtomicBool>,
}

impl Connection {
    /// Fails at once if the server cannot be reached, as the URL may be wrong.
    pub(crate) async fn open(url: &str, options: &Options) -> Result<Self, Error> {
        let dialer = Dialer::new(url, options)?;
        let first = Arc::new(Node::new(dialer.first_address()));
        first.link(&dialer).await.map_err(|error| dialer.refused(&first.address, &error))?;
        let mut routes = Routes::new(first.clone());
        // A single server refuses this, and so may an ACL. Redirections then teach the nodes.
        if let Some(Ok(slots)) =
            first.send(&dialer, vec![redis::cmd("CLUSTER").arg("SLOTS")], false).await.pop()
        {
            routes.learn_nodes(&slots);
        }
        let gives_up = options.gives_up.0.clone().unwrap_or_default();
        Ok(Self { dialer, routes: routes.into(), retry_timeout: options.retry_timeout, gives_up })
    }

    pub(crate) fn address(&self) -> String {
        self.dialer.first_address().to_string()
    }

    pub(crate) fn refusal(&self, reason: impl Display) -> Error {
        Error::Refused { address: self.address(), reason: reason.to_string() }
    }

    fn routes(&self) -> MutexGuard<'_, Routes> {
        self.routes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs a script on one key, at the node that has it.
    pub(crate) async fn eval<T: FromRedisValue>(
        &self,
        (script, repeat): (&str, Repeat),
        key: &str,
        args: &[&[u8]],
    ) -> Result<T, Error> {
        let mut command = Cmd::new();
        command.arg("EVAL").arg(script).arg(1).arg(key).arg(args);
        self.run(Request { key: key.into(), command }, repeat).await
    }

    /// Runs a command that may be repeated, at the node that has the key.
    pub(crate) async fn call<T: FromRedisValue>(
        &self,
        key: &str,
        command: &mut Cmd,
    ) -> Result<T, Error> {
        self.run(Request { key: key.into(), command: std::mem::take(command) }, Repeat::Harmless)
            .await
    }

    async fn run<T: FromRedisValue>(&self, request: Request, repeat: Repeat) -> Result<T, Error> {
        let (mut replies, outcome) = self.run_all(std::slice::from_ref(&request), repeat).await;
        let reply = outcome.map(|()| replies.pop().flatten().unwrap_or(Value::Nil))?;
        T::from_redis_value(reply).map_err(|_| Error::Lost { key: request.key })
    }

    /// Runs requests in pipelines, and in any order. It gives the replies that came, and why some did not.
    pub(crate) async fn run_all(
        &self,
        requests: &[Request],
        repeat: Repeat,
    ) -> (Vec<Option<Value>>, Result<(), Error>) {
        let (mut replies, mut outcome) = (vec![None; requests.len()], Ok(()));
        let mut attempts: Vec<Attempt> = (0..requests.len()).map(|place| (place, None)).collect();
        let (started, mut pause, mut hops) = (Instant::now(), FIRST_PAUSE, 0);
        loop {
            let lanes = self.lanes(requests, std::mem::take(&mut attempts));
            let sent = lanes.iter().map(|Lane { node, is_importing, places }| {
                node.send(
                    &self.dialer,
                    places.iter().map(|&place| &requests[place].command).collect(),
                    *is_importing,
                )
            });
            let (mut last_failure, mut must_pause) = (None, false);
            for (Lane { node, places, .. }, results) in lanes.iter().zip(join_all(sent).await) {
                let mut is_failing = false;
                for (&place, result) in places.iter().zip(results) {
                    let (importing, error) = match result.map_err(|failure| {
                        self.resolve(failure, &requests[place].key, node, repeat)
                    }) {
                        Ok(reply) => {
                            replies[place] = Some(reply);
                            continue;
                        }
                        Err(Resolution::Failed(error)) => {
                            error.note_in(&mut outcome);
                            continue;
                        }
                        Err(Resolution::Redirected(importing, error)) => (importing, error),
                        Err(Resolution::Postponed(error)) => {
                            is_failing = true;
                            (None, error)
                        }
                    };
                    attempts.push((place, importing));
                    last_failure = Some((node, error));
                }
                if is_failing {
                    self.routes().avoid(node);
                    must_pause = true;
                }
            }
            let Some((node, error)) = last_failure else { return (replies, outcome) };
            hops += 1;
            if must_pause || hops > HOPS_WITHOUT_PAUSE {
                if outcome.is_err() || !self.wait(pause, started).await {
                    self.dialer.refused(&node.address, &error).note_in(&mut outcome);
                    return (replies, outcome);
                }
                (pause, hops) = ((2 * pause).min(LONGEST_PAUSE), 0);
            }
        }
    }

    fn lanes(&self, requests: &[Request], attempts: Vec<Attempt>) -> Vec<Lane> {
        let (routes, mut lanes) = (self.routes(), Vec::<Lane>::new());
        for (place, importing) in attempts {
            let is_importing = importing.is_some();
            let node = importing.as_ref().unwrap_or_else(|| routes.node_for(&requests[place].key));
            let last = lanes
                .iter_mut()
                .rfind(|lane| Arc::ptr_eq(&lane.node, node) && lane.is_importing == is_importing);
            match last.filter(|lane| lane.places.len() < PIPELINE) {
                Some(lane) => lane.places.push(place),
                None => lanes.push(Lane { node: node.clone(), is_importing, places: vec![place] }),
            }
        }
        lanes
    }

    fn resolve(&self, failure: Failure, key: &str, node: &Node, repeat: Repeat) -> Resolution {
        match failure {
            Failure::Refused(ref error) if let Some((target, _)) = error.redirect_node() => {
                let is_moved = error.kind() == ErrorKind::Server(ServerErrorKind::Moved);
                Resolution::Redirected(
                    self.routes().redirect(key, node, target, is_moved),
                    error.clone(),
                )
            }
            Failure::Refused(error) if error.code() == Some("WRONGTYPE") => {
                Resolution::Failed(Error::Lost { key: key.into() })
            }
            Failure::Refused(error) if !is_passing(&error) => {
                Resolution::Failed(self.dialer.refused(&node.address, &error))
            }
            Failure::Unsent(error) if error.kind() == ErrorKind::AuthenticationFailed => {
                Resolution::Failed(self.dialer.refused(&node.address, &error))
            }
            Failure::Unanswered(error) if repeat == Repeat::Misleading => {
                Resolution::Failed(Error::LostReply {
                    address: node.address.to_string(),
                    reason: self.dialer.reason(&error),
                })
            }
            Failure::Refused(error) | Failure::Unsent(error) | Failure::Unanswered(error) => {
                Resolution::Postponed(error)
            }
        }
    }

    /// Pauses, and returns whether another try is due.
    async fn wait(&self, pause: Duration, started: Instant) -> bool {
        let left = self.retry_timeout.saturating_sub(started.elapsed());
        if left.is_zero() || self.gives_up.load(Relaxed) {
            return false;
        }
        sleep(pause.min(left)).await;
        true
    }
}

/// A script is refused at its first write, if at all, so it has then changed nothing.
fn is_passing(error: &RedisError) -> bool {
    error.code().is_some_and(|code| PASSING_REFUSALS.contains(&code))
}
