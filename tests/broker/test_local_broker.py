import time
from concurrent.futures import ThreadPoolExecutor

from streams.local import broker


def test_brokers_that_start_together_fetch_kafka_once(monkeypatch, tmp_path):
    fetches = []

    def fetch():
        fetches.append(1)
        time.sleep(0.2)
        return [__file__]

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(broker, "_fetch", fetch)
    with ThreadPoolExecutor(3) as pool:
        commands = [pool.submit(broker.java_command) for _ in range(3)]
    assert ([command.result()[-1] for command in commands], fetches) == ([__file__] * 3, [1])
