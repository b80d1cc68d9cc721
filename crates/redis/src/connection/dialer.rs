//! Making a connection, with the URL's credentials and TLS.

use std::time::Duration;

use redis::{
    AsyncConnectionConfig, Client, ConnectionAddr, ConnectionInfo, IntoConnectionInfo, RedisError,
    RedisResult, aio::MultiplexedConnection, io::tcp::TcpSettings,
};

use crate::{Error, Options};

pub(super) struct Dialer {
    info: ConnectionInfo,
    timeout: Duration,
}

impl Dialer {
    pub(super) fn new(url: &str, options: &Options) -> Result<Self, Error> {
        let is_tls = url.starts_with("rediss://") || url.starts_with("valkeys://");
        if is_tls && !cfg!(feature = "tls") {
            return Err(Error::Tls { reason: "this build lacks the feature `redis-tls`".into() });
        }
        let mut info = url.into_connection_info().map_err(|_| Error::InvalidUrl)?;
        if let Some(password) = options.password.as_ref().filter(|password| !password.is_empty()) {
            let settings = info.redis_settings().clone().set_password(password);
            info = info.set_redis_settings(settings);
        }
        #[cfg(feature = "tls")]
        let info = secured(info, options)?;
        Ok(Self { info, timeout: options.timeout })
    }

    pub(super) fn first_address(&self) -> ConnectionAddr {
        self.info.addr().clone()
    }

    pub(super) async fn dial(
        &self,
        address: &ConnectionAddr,
    ) -> RedisResult<MultiplexedConnection> {
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(self.timeout))
            .set_response_timeout(Some(self.timeout));
        // Nagle's algorithm would hold back the end of each pipeline while an earlier one is under way.
        let tcp = TcpSettings::default().set_nodelay(true);
        let client =
            Client::open(self.info.clone().set_addr(address.clone()).set_tcp_settings(tcp))?;
        client.get_multiplexed_async_connection_with_config(&config).await
    }

    /// A server may echo the arguments of a command that it refuses.
    pub(super) fn reason(&self, error: &RedisError) -> String {
        let password =
            self.info.redis_settings().password().filter(|password| !password.is_empty());
        password.into_iter().fold(error.to_string(), |text, password| text.replace(password, "***"))
    }

    pub(super) fn refused(&self, address: &ConnectionAddr, error: &RedisError) -> Error {
        Error::Refused { address: address.to_string(), reason: self.reason(error) }
    }
}

#[cfg(feature = "tls")]
fn secured(info: ConnectionInfo, options: &Options) -> Result<ConnectionInfo, Error> {
    use redis::{ClientTlsConfig, TlsCertificates};
    use rustls::pki_types::{CertificateDer, pem::PemObject};

    let wrong = |reason: &str| Error::Tls { reason: reason.into() };
    if !matches!(info.addr(), ConnectionAddr::TcpTls { .. }) {
        let is_plain = options.authority.is_none() && options.identity.is_none();
        return is_plain.then_some(info).ok_or_else(|| wrong("certificates need a rediss:// URL"));
    }
    if options.authority.as_ref().is_some_and(|pem| CertificateDer::from_pem_slice(pem).is_err()) {
        return Err(wrong("the CA file has no certificate in PEM form"));
    }
    // Without a default, rustls panics in a program that has two providers. One that is set stays.
    #[allow(
        deprecated,
        reason = "ring has no post-quantum exchange, but the other provider takes minutes to build"
    )]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let client_tls = options.identity.clone();
    let client_tls =
        client_tls.map(|(client_cert, client_key)| ClientTlsConfig { client_cert, client_key });
    let certificates = TlsCertificates { client_tls, root_cert: options.authority.clone() };
    let client =
        Client::build_with_tls(info, certificates).map_err(|error| wrong(&error.to_string()))?;
    Ok(client.get_connection_info().clone())
}
