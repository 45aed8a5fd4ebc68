"""Prints the local controller's answer to ROUTE, once that holds WORD at least COUNT times."""

import contextlib
import sys
import time
import urllib.request

route, word, count = sys.argv[1:]
direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
deadline = time.monotonic() + 90
while time.monotonic() < deadline:
    with contextlib.suppress(OSError):
        answer = direct.open(f"http://127.0.0.1:8090/api/v1/{route}").read().decode()
        if answer.count(word) >= int(count):
            print(answer)
            sys.exit()
    time.sleep(0.1)
sys.exit(f"waited in vain for {count} times {word} in {route}")
