import re

import pytest

from qos_multicast_app.config import ConfigError, ReceiverRule, ReceiverRules, load_config


@pytest.fixture
def load(tmp_path):
    def write_and_load(text):
        (tmp_path / "site.yaml").write_text(text)
        return load_config(tmp_path / "site.yaml")

    return write_and_load


def test_values_are_read_into_fixed_units(load, tmp_path):
    config = load(
        "links: [{a: 1, b: '000000000000000a', bandwidth: 100 Mbps, delay: 0.005s}]\n"
        "channels:\n"
        "  - group: FF3E:0::1\n"
        "    layers: [{dscp: 0, rate: 1M}, {dscp: 12, rate: 3M}]\n"
        "source_timeout: 2min\n"
        "receivers:\n"
    )
    link, channel = config.links[0], config.channels[0]
    assert (link.b, link.bandwidth, link.delay) == (10, 100_000_000, 5)
    assert (channel.group, channel.full_rate) == ("ff3e::1", 4_000_000)
    assert (config.source_timeout, config.state) == (120, tmp_path / "state.db")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unicast: true\nchanels: []", r"site.yaml.*2.*chanels.*did you mean channels"),
        ("links: [{a: 1, b: 2, dealy: 1}]", r"links\[0\].dealy.*did you mean delay"),
        ("cluster: {etcd: ['http://127.0.0.1'], nmae: a}", "did you mean name"),
        ("default_rate: fast", "default_rate.*8 Mbps"),
        ("default_rate: 0", "greater than 0"),
        ("headroom: 10", "less than 1"),
        ("unicast: true\nunicast: false", "twice"),
        ("api: {host: 0.0.0.0}", "token is required"),
        ("api: {read_token: read-only}", "api: read_token needs token"),
        ("api: {token: sesame, read_token: sesame}", "read_token must differ from token"),
        ("channels: [{group: 10.0.0.1, rate: 1M}]", "not a multicast group"),
        ("channels: [{group: 224.0.0.5, rate: 1M}]", "link-local"),
        ("channels: [{group: 239.1.1.1}]", "needs a rate"),
        ("links: [{a: 1, b: 2}, {a: 2, b: 1}]", r"links\[1\] repeats links\[0\]"),
        ("receivers: [{host: 10.0.0.0/8, group: 239.1.1.1, static: true}]", "one host"),
    ],
)
def test_a_fault_is_named(load, text, message):
    with pytest.raises(ConfigError, match=message):
        load(text)


def test_each_wish_comes_from_the_most_specific_rule():
    rules = ReceiverRules(
        [
            ReceiverRule(host="10.0.0.3", rate="3M"),
            ReceiverRule(dpid=1, port=2, rate="2M"),
            ReceiverRule(host="10.0.0.0/8", rate="1M", max_delay=20),
            ReceiverRule(group="239.1.0.0/16", min_rate=5),
        ]
    )
    assert rules.lookup("10.0.0.3", "239.1.1.1", 1, 2) == (3e6, 5, 20)
    assert rules.lookup("10.0.0.4", "239.2.1.1", 1, 2) == (2e6, None, 20)
    assert rules.lookup("10.0.0.4", "239.2.1.1", 1, 3) == (1e6, None, 20)
    assert rules.lookup("a00::3", "ff3e::1") == (None, None, None)
    assert rules.lookup("02:00:00:00:00:01", "239.1.1.1", 1, 2) == (2e6, 5, None)


@pytest.mark.parametrize(
    "slip",
    [
        'token: "@"x',
        "token: *@",
        "token: !@",
        "token: !!@",
        "token: [@]",
        "token:@",
        "{token:@}",
        "{token @}",
        "{token: first,@}",
        "{token: {@: 1, @: 2}}",
        "token:\n  @: 1",
        "Token = @: 1",
    ],
)
@pytest.mark.parametrize("prefix", ["", "read_"])
def test_no_error_quotes_a_token(load, slip, prefix):
    slip = re.sub("(?i)(?=token)", prefix, slip)
    with pytest.raises(ConfigError, match=r"site\.yaml, line \d") as error:
        load(f"api:\n  {slip.replace('@', 'open-sesame42')}\n")
    assert not re.search("open|sesame42", str(error.value).partition("site.yaml")[2])
    assert error.value.__suppress_context__ and not error.value.__cause__


def test_the_keys_beside_a_token_are_still_named(load):
    with pytest.raises(ConfigError, match=r"api\.prot: unknown key \(did you mean port"):
        load("# The token opens the port.\napi: {token: opensesame, prot: 80}\n")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_file_from_windows_is_ordinary(tmp_path, encoding):
    text = "# Köln – 5 €\r\nchannels:\r\n  - {group: 239.1.1.1, rate: 1M, name: Télé “Süd”}\r\n"
    (tmp_path / "site.yaml").write_bytes(text.encode(encoding))
    assert load_config(tmp_path / "site.yaml").channels[0].name == "Télé “Süd”"
