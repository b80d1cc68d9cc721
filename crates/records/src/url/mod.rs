//! One spelling for each URL.

mod plain;

use std::{borrow::Cow, collections::BTreeSet};

use url::{Position, Url};

use self::plain::is_plain;
use crate::scan::hex_byte;

const KEEP_FRAGMENT: &str = "keep-fragment";
const SORT_QUERY: &str = "sort-query";
const DROP_PARAM: &str = "drop-param=";

/// Brings URLs to one spelling: WHATWG parsing, which drops a default port and dot segments; no
/// fragment; escapes of unreserved characters decoded and the others in upper case. The case of the
/// path and a trailing slash matter. What does not parse stays as it is, and normalising twice
/// changes nothing.
///
/// ```
/// use sketchpipe_records::UrlRules;
///
/// let rules = UrlRules::new().with_dropped_param("utm_*");
/// let url = rules.normalize("HTTP://Example.COM:80/x/../%7Eu?utm_source=z#top");
/// assert_eq!(url, "http://example.com/~u");
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct UrlRules {
    keeps_fragment: bool,
    sorts_query: bool,
    dropped: Vec<String>,
}

impl UrlRules {
    /// The rules above, and no more.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps the fragment.
    #[must_use]
    pub fn with_fragment(mut self) -> Self {
        self.keeps_fragment = true;
        self
    }

    /// Sorts the query's parameters by name. Those of one name keep their order.
    #[must_use]
    pub fn with_sorted_query(mut self) -> Self {
        self.sorts_query = true;
        self
    }

    /// Drops the parameters whose names match `pattern`, in which `*` stands for any text.
    #[must_use]
    pub fn with_dropped_param(mut self, pattern: impl Into<String>) -> Self {
        self.dropped.push(pattern.into());
        self
    }

    /// The rules as a saved sketch's label has them.
    #[doc(hidden)]
    pub fn to_label(&self) -> String {
        let switches = [
            (true, "normalize"),
            (self.keeps_fragment, KEEP_FRAGMENT),
            (self.sorts_query, SORT_QUERY),
        ];
        let switches =
            switches.into_iter().filter(|(is_on, _)| *is_on).map(|(_, name)| name.to_owned());
        let dropped: BTreeSet<_> =
            self.dropped.iter().map(|name| format!("{DROP_PARAM}{name}")).collect();
        switches.chain(dropped).collect::<Vec<_>>().join("&")
    }

    /// Reads what [`to_label`](Self::to_label) gave.
    #[doc(hidden)]
    pub fn from_label(label: &str) -> Self {
        label.split('&').fold(Self::new(), |rules, rule| {
            match (rule, rule.strip_prefix(DROP_PARAM)) {
                (KEEP_FRAGMENT, _) => rules.with_fragment(),
                (SORT_QUERY, _) => rules.with_sorted_query(),
                (_, Some(name)) => rules.with_dropped_param(name),
                _ => rules,
            }
        })
    }

    /// The normal spelling. Most URLs have it already, and are then neither parsed nor copied.
    pub fn normalize<'a>(&self, url: &'a str) -> Cow<'a, str> {
        if self.is_normal(url.as_bytes()) {
            url.into()
        } else {
            self.rewrite(url).map_or(url.into(), Cow::Owned)
        }
    }

    /// [`normalize`](Self::normalize) for bytes. Those that are not UTF-8 stay as they are.
    #[inline]
    pub fn normalize_bytes<'a>(&self, url: &'a [u8]) -> Cow<'a, [u8]> {
        let rewritten =
            (!self.is_normal(url)).then(|| self.rewrite(str::from_utf8(url).ok()?)).flatten();
        rewritten.map_or(url.into(), |text| text.into_bytes().into())
    }

    /// A quick test that the full rewrite would change nothing. It may say no when unsure.
    #[inline]
    fn is_normal(&self, url: &[u8]) -> bool {
        is_plain(url) && !(self.edits_query() && url.contains(&b'?'))
    }

    fn edits_query(&self) -> bool {
        self.sorts_query || !self.dropped.is_empty()
    }

    fn rewrite(&self, url: &str) -> Option<String> {
        // An edit can leave something that parses otherwise, as a path that now ends in a space
        // does. So it is repeated until nothing changes, which takes two or three rounds.
        let mut text = self.rewrite_once(url)?;
        let mut previous = Cow::from(url);
        for _ in 0..8 {
            let Some(next) = (text != previous).then(|| self.rewrite_once(&text)).flatten() else {
                break;
            };
            previous = std::mem::replace(&mut text, next).into();
        }
        Some(text)
    }

    fn rewrite_once(&self, url: &str) -> Option<String> {
        let url = Url::parse(url).ok()?;
        let mut text = String::with_capacity(url.as_str().len());
        push_normal_escapes(&url[..Position::BeforePath], &mut text);
        push_normal_escapes(&standard_path(&url), &mut text);
        if let Some(query) = url.query() {
            let mut normal = String::new();
            push_normal_escapes(query, &mut normal);
            self.push_query(&normal, &mut text);
        }
        if let Some(fragment) = url.fragment().filter(|_| self.keeps_fragment) {
            text.push('#');
            push_normal_escapes(fragment, &mut text);
        }
        Some(text)
    }

    fn push_query(&self, query: &str, text: &mut String) {
        fn name(param: &str) -> &str {
            param.split('=').next().unwrap_or_default()
        }
        let is_kept =
            |param: &&str| !self.dropped.iter().any(|pattern| matches(pattern, name(param)));
        let mut params: Vec<&str> = query.split('&').filter(is_kept).collect();
        if self.sorts_query {
            params.sort_by_key(|param| name(param));
        }
        for (index, param) in params.into_iter().enumerate() {
            text.push(if index == 0 { '?' } else { '&' });
            text.push_str(param);
        }
    }
}

/// The path, with the steps of the standard that the url crate leaves out.
fn standard_path(url: &Url) -> Cow<'_, str> {
    let path = url.path();
    if url.cannot_be_a_base() {
        let start = path.strip_suffix(' ').filter(|_| !url[Position::AfterPath..].is_empty());
        return start.map_or(path.into(), |start| [start, "%20"].concat().into());
    }
    let mut path =
        if path.contains('^') { path.replace('^', "%5E").into() } else { Cow::from(path) };
    if url.scheme() == "file"
        && matches!(path.as_bytes(), [b'/', b'a'..=b'z' | b'A'..=b'Z', b'|', rest @ ..] if rest.first().is_none_or(|&next| next == b'/'))
    {
        path.to_mut().replace_range(2..3, ":");
    }
    path
}

/// Whether `name` fits a pattern in which `*` stands for any text.
fn matches(pattern: &str, name: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = name.strip_prefix(start).and_then(|name| name.strip_suffix(end));
    between
        .and_then(|text| {
            middle.split('*').try_fold(text, |text, part| Some(text.split_once(part)?.1))
        })
        .is_some()
}

/// Appends a part of a parsed URL, which is ASCII, with each escape in its one normal form.
fn push_normal_escapes(part: &str, text: &mut String) {
    /// The first character, whether it was escaped, and the rest.
    fn next(part: &[u8]) -> Option<(u8, bool, &[u8])> {
        let (&first, rest) = part.split_first()?;
        Some(
            hex_byte(rest)
                .filter(|_| first == b'%')
                .map_or((first, false, rest), |byte| (byte, true, &rest[2..])),
        )
    }
    if !part.contains('%') {
        return text.push_str(part);
    }
    let mut part = part.as_bytes();
    while let Some((byte, escaped, rest)) = next(part) {
        let hex_then =
            |part| next(part).filter(|(byte, ..)| byte.is_ascii_hexdigit()).map(|(.., rest)| rest);
        // A stray % must not become an escape through the decoding of what follows it.
        let would_escape = byte == b'%' && hex_then(rest).and_then(hex_then).is_some();
        if would_escape || (escaped && !byte.is_ascii_alphanumeric() && !b"-._~".contains(&byte)) {
            text.push('%');
            text.extend(
                [byte >> 4, byte & 15]
                    .map(|digit| char::from(b"0123456789ABCDEF"[usize::from(digit)])),
            );
        } else {
            text.push(byte.into());
        }
        part = rest;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn rules() -> impl Strategy<Value = UrlRules> {
        let dropped = prop::collection::vec("[ab*]{1,3}", 0..2);
        (any::<[bool; 2]>(), dropped).prop_map(|([keeps_fragment, sorts_query], dropped)| {
            UrlRules { keeps_fragment, sorts_query, dropped }
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(20_000))]

        #[test]
        fn the_quick_test_agrees_with_the_parser(
            url in "https?://(xn--|0x|[ab01.-]){1,6}(aaaaaaaaaaaaaaa)?(:80|@a|A)?/(a{0,20}[ab./?&=]{0,4}[ -~]?){0,3}",
            rules in rules(),
        ) {
            prop_assert_eq!(rules.normalize(&url), rules.rewrite(&url).unwrap_or(url.clone()));
        }

        #[test]
        fn normalising_twice_changes_nothing(
            url in "(http://a|file:|x:|x://h|x:/)(%|%2|%3[1-5]|%2[eEfF5]|%7c|[ab1./?&=#^| é\\\\:]){0,12}",
            rules in rules(),
        ) {
            let once = rules.normalize(&url);
            prop_assert_eq!(rules.normalize(&once), &*once);
        }
    }
}
