//! A web service that counts its visitors, its top pages and its latency over the last five minutes.
//!
//! `web_service [PORT [STATE]]` serves on loopback until SIGINT or SIGTERM, and then saves. `/stats`
//! gives the answers, and any other path is a page. A visitor is named by the header `x-visitor`, or
//! else by its address.

use std::{
    error::Error,
    io,
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use axum::{
    Json, Router,
    extract::{ConnectInfo, Request, State},
    http::StatusCode,
    middleware::{self, Next},
    response::Response,
    routing::get,
};
use futures::StreamExt;
use serde_json::{Value, json};
use sketchpipe::{Rolling, Shared, prelude::*};
use tokio::net::TcpListener;

const WINDOW: Duration = Duration::from_secs(5 * 60);
const SLIDE: Duration = Duration::from_secs(10);
const LOG_EVERY: Duration = Duration::from_secs(60);

/// Visitors, pages and latency.
type Traffic = Rolling<(UltraLogLog, TopK, Quantiles)>;

/// The saved traffic, or none yet. A damaged file is an error, not a fresh start.
fn resume(state: &Path) -> sketchpipe::Result<Traffic> {
    if state.try_exists()? {
        return Traffic::load(state);
    }
    Rolling::new((UltraLogLog::new(14)?, TopK::new(5)?, Quantiles::new(0.01)?), WINDOW, SLIDE)
}

async fn count(
    State(traffic): State<Shared<Traffic>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    request: Request,
    next: Next,
) -> Response {
    let named = request.headers().get("x-visitor").map(|name| name.as_bytes().to_vec());
    let visitor = named.unwrap_or_else(|| peer.ip().to_string().into_bytes());
    let (page, started) = (request.uri().path().to_owned(), Instant::now());
    let response = next.run(request).await;
    if let Err(error) = traffic.update((visitor, page, started.elapsed())) {
        eprintln!("a request was not counted: {error}");
    }
    response
}

async fn stats(
    State(traffic): State<Shared<Traffic>>,
) -> Result<Json<Value>, (StatusCode, String)> {
    let failed = |error: sketchpipe::Error| (StatusCode::INTERNAL_SERVER_ERROR, error.to_string());
    let (visitors, pages, latency) = traffic.summary().map_err(failed)?;
    let top: Vec<Value> = pages
        .iter()
        .map(|page| json!({ "path": page.text(), "count": page.count.value }))
        .collect();
    Ok(Json(json!({
        "requests": pages.total,
        "visitors": visitors,
        "pages": top,
        "seconds": { "p50": latency.p50, "p99": latency.p99 },
    })))
}

/// Starts to listen for the signals at once, and resolves when one comes.
#[cfg(unix)]
fn shutdown() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
    })
}

#[cfg(not(unix))]
fn shutdown() -> io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let port: u16 = arguments.next().map_or(Ok(3000), |port| port.parse())?;
    let state = PathBuf::from(arguments.next().unwrap_or("traffic.sketch".into()));
    let traffic = Shared::new(resume(&state)?);

    let mut reports = traffic.subscribe(LOG_EVERY);
    tokio::spawn(async move {
        while let Some(Ok(report)) = reports.next().await {
            match report.summary {
                Ok((visitors, ..)) => eprintln!("{visitors:.0} visitors in the last five minutes"),
                Err(error) => eprintln!("no answer: {error}"),
            }
        }
    });

    // The layer counts what was added before it, and so not `/stats`.
    let service = Router::new()
        .fallback(get("Hello\n"))
        .layer(middleware::from_fn_with_state(traffic.clone(), count))
        .route("/stats", get(stats))
        .with_state(traffic.clone());
    let (listener, shutdown) = (TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await?, shutdown()?);
    println!("http://{}/stats", listener.local_addr()?);
    let service = service.into_make_service_with_connect_info::<SocketAddr>();
    let served = axum::serve(listener, service).with_graceful_shutdown(shutdown).await;
    traffic.save(&state)?;
    Ok(served?)
}
