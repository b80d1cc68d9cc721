import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import sketchpipe as sp

pytestmark = pytest.mark.scrapy

PAGES = 150
SPIDER = """
import scrapy

class Spider(scrapy.Spider):
    name = "site"

    async def start(self):
        yield scrapy.Request(self.site + "/0")

    def parse(self, response):
        yield from response.follow_all(css="a")
"""


@pytest.fixture
def site():
    fetched = []

    class Pages(BaseHTTPRequestHandler):
        def do_GET(self):
            page = int(self.path[1:])
            fetched.append(page)
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            links = [0, page + 1, 7 * page, page * page]
            self.wfile.write(
                "".join(f'<a href="/{to % PAGES}#from-{page}">' for to in links).encode()
            )

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Pages) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}", fetched
        server.shutdown()


def test_a_crawl_that_resumes_fetches_each_page_once(site, tmp_path):
    url, fetched = site
    (tmp_path / "spider.py").write_text(SPIDER)

    def crawl(*more):
        settings = [
            "DUPEFILTER_CLASS=sketchpipe.scrapy.BloomDupeFilter",
            "JOBDIR=job",
            "HTTPPROXY_ENABLED=0",
            "TELNETCONSOLE_ENABLED=0",
            "CONCURRENT_REQUESTS=2",
            *more,
        ]
        call = [
            "scrapy",
            "runspider",
            "spider.py",
            "-a",
            f"site={url}",
            *(f"--set={setting}" for setting in settings),
        ]
        return subprocess.run(call, cwd=tmp_path, capture_output=True, text=True).stderr

    crawl("CLOSESPIDER_PAGECOUNT=40")
    assert 40 <= len(fetched) < PAGES
    assert "dupefilter/filtered" in crawl()
    assert sorted(fetched) == list(range(PAGES))
    saved = tmp_path / "job/requests.sketch"
    assert sp.load(saved).estimated_len().value == PAGES

    damaged = saved.read_bytes()[:-1]
    saved.write_bytes(damaged)
    assert "cut short" in crawl()
    assert len(fetched) == PAGES and saved.read_bytes() == damaged
