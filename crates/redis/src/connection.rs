//! A connection to one server or to a cluster, which never sends a request twice that may have been
//! carried out: the second try would be told "seen" for the keys that the first had marked.

use std::time::Duration;

use redis::{
    AsyncConnectionConfig, Client, Cmd, ErrorKind, FromRedisValue, IntoConnectionInfo, RedisError,
    ServerErrorKind, aio::MultiplexedConnection, cluster::ClusterClient,
    cluster_async::ClusterConnection,
};

use crate::{Error, Options};

/// How often a request is tried again while its slot moves between nodes, and the pause before it.
const REDIRECTS: u32 = 100;
const REDIRECT_PAUSE: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub(crate) struct Connection {
    link: Link,
    peer: Peer,
}

#[derive(Clone)]
enum Link {
    Single(MultiplexedConnection),
    Cluster(ClusterConnection),
}

#[derive(Clone)]
struct Peer {
    address: String,
    password: Option<String>,
}

impl Peer {
    /// A server may echo the arguments of a command that it refuses.
    fn reason(&self, error: &RedisError) -> String {
        let password = self.password.as_deref().filter(|password| !password.is_empty());
        password.map_or_else(
            || error.to_string(),
            |password| error.to_string().replace(password, "***"),
        )
    }

    fn refused(&self, error: &RedisError) -> Error {
        Error::Refused { address: self.address.clone(), reason: self.reason(error) }
    }
}

impl Connection {
    pub(crate) async fn open(url: &str, options: &Options) -> Result<Self, Error> {
        let mut info = url.into_connection_info().map_err(|_| Error::InvalidUrl)?;
        if let Some(password) = &options.password {
            let settings = info.redis_settings().clone().set_password(password);
            info = info.set_redis_settings(settings);
        }
        let peer = Peer {
            address: info.addr().to_string(),
            password: info.redis_settings().password().map(Into::into),
        };
        let timeout = options.timeout;
        let connect = async {
            let config = AsyncConnectionConfig::new()
                .set_connection_timeout(Some(timeout))
                .set_response_timeout(Some(timeout));
            let mut single = Client::open(info.clone())?
                .get_multiplexed_async_connection_with_config(&config)
                .await?;
            let about: String = redis::cmd("INFO").arg("cluster").query_async(&mut single).await?;
            if !about.contains("cluster_enabled:1") {
                return Ok(Link::Single(single));
            }
            let cluster = ClusterClient::builder([info])
                .retries(0)
                .connection_timeout(timeout)
                .response_timeout(timeout);
            cluster.build()?.get_async_connection().await.map(Link::Cluster)
        };
        let link = connect.await.map_err(|error| peer.refused(&error))?;
        Ok(Self { link, peer })
    }

    pub(crate) fn address(&self) -> &str {
        &self.peer.address
    }

    /// Runs a script on one key.
    pub(crate) async fn eval<T: FromRedisValue>(
        &self,
        script: &str,
        key: &str,
        args: &[&[u8]],
    ) -> Result<T, Error> {
        let mut command = Cmd::new();
        command.arg("EVAL").arg(script).arg(1).arg(key).arg(args);
        let mut redirects = 0;
        loop {
            let outcome = match self.link.clone() {
                Link::Single(mut link) => command.query_async(&mut link).await,
                Link::Cluster(mut link) => command.query_async(&mut link).await,
            };
            let error = match outcome {
                Ok(reply) => return Ok(reply),
                Err(error) => error,
            };
            use ServerErrorKind::{Ask, Moved, TryAgain};
            match error.kind() {
                ErrorKind::Server(Moved | Ask | TryAgain) if redirects < REDIRECTS => {
                    redirects += 1
                }
                _ if error.code() == Some("WRONGTYPE") => {
                    return Err(Error::Lost { key: key.into() });
                }
                _ if error.code().is_some() => return Err(self.peer.refused(&error)),
                _ => {
                    return Err(Error::LostReply {
                        address: self.address().into(),
                        reason: self.peer.reason(&error),
                    });
                }
            }
            tokio::time::sleep(REDIRECT_PAUSE).await;
        }
    }
}
