def session(*lines, name="Studio"):
    return "\r\n".join(["v=0", "o=- 1 1 IN IP4 10.0.0.9", f"s={name}", "t=0 0", *lines, ""])


def test_media_on_one_group_add_up(run_import):
    text = session(
        "c=IN IP4 232.1.1.1/32",
        "a=source-filter:incl IN IP4 * 10.0.9.1",
        *("m=video 5000 RTP/AVP 96", "b=TIAS:7000000", "b=AS:8000", "b=RR:0"),
        *("m=audio 5002 RTP/AVP 97", "b=TIAS:128000"),
    )
    channel = {"group": "232.1.1.1", "name": "Studio", "sources": ["10.0.9.1"], "udp_port": 5000}
    assert run_import(text).channels == [channel | {"rate": 8_128_000}]


def test_the_sessions_rate_counts_once_for_a_group(run_import):
    media = "m=video 5000 RTP/AVP 96", "b=AS:5000", "m=audio 5002 RTP/AVP 97"
    text = session("c=IN IP6 FF3E::1", "b=CT:6000", *media, name="No Name")
    assert run_import(text).channels == [{"group": "ff3e::1", "rate": 6e6, "udp_port": 5000}]


def test_duplicates_are_a_redundant_pair(run_import):
    def leg(number, label):
        return (
            "m=video 5000 RTP/AVP 33",
            f"c=IN IP4 232.{number}.1.1/64",
            f"a=source-filter: incl IN IP4 232.{number}.1.1 10.{number}.0.1",
            f"a=mid:{label}",
        )

    text = session("a=group:DUP red blue", *leg(1, "red"), *leg(2, "blue"))
    assert "--rate" in run_import(text).said[0]
    channels, said, _ = run_import(text, "--rate", "20M")
    assert [(c["name"], c["group"], c["apart_from"], c["sources"]) for c in channels] == [
        ("Studio (red)", "232.1.1.1", "232.2.1.1", ["10.1.0.1"]),
        ("Studio (blue)", "232.2.1.1", "232.1.1.1", ["10.2.0.1"]),
    ]
    assert said == []


def test_runs_of_groups_and_several_sessions(run_import):
    text = session("m=video 5000/2 RTP/AVP 96", "c=IN IP4 239.1.1.1/127/2", name="-") + session(
        *("m=video 5000 udp 33", "c=IN IP6 ff15::1", "m=audio 6000 udp 14", "c=IN IP6 ff15::a/1")
    )
    channels = run_import(text, "--rate", "1M").channels
    assert [(each["group"], each["udp_port"], each.get("name")) for each in channels] == [
        ("239.1.1.1", 5000, None),
        ("239.1.1.2", 5002, None),
        ("ff15::1", 5000, "Studio (video)"),
        ("ff15::a", 6000, "Studio (audio)"),
    ]


def test_what_is_left_out_is_said(run_import):
    text = session(
        *("m=video 5000 RTP/AVP 96", "c=IN IP4 10.0.0.2"),
        *("m=video 0 RTP/AVP 96", "c=IN IP4 239.1.1.1/1"),
        "m=video 5000 RTP/AVP 96",
        *("m=video 5000 RTP/AVP 96", "c=IN IP4 239.1.1.2/1/99999"),
        *("m=video 5000 RTP/AVP 96", "c=IN IP4 239.1.1.3/1", "b=AS:fast"),
        *("m=video 5000 RTP/AVP 96", "c=IN IP4 239.1.1.4/1"),
        "a=source-filter: excl IN IP4 239.1.1.4 10.0.0.7",
    )
    channels, said, _ = run_import(text, "--rate", "1M")
    assert channels == [{"group": "239.1.1.4", "name": "Studio", "rate": 1e6, "udp_port": 5000}]
    causes = {
        5: "10.0.0.2 is not a multicast group",
        7: "its port is 0",
        9: "no c= line",
        10: "1 to 256 groups",
        12: "b=AS needs a number",
        15: "anyone may send to 239.1.1.4",
    }
    for (line, cause), note in zip(causes.items(), said[:-1], strict=True):
        assert note.startswith(f"f, line {line}: ") and cause in note
