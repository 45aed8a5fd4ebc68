import pytest

NEWS = {"group": "239.1.1.1", "name": "News HD", "rate": 8_500_000, "udp_port": 5000}
LADDER = [{"group": "239.9.1.1", "rate": 8e6}, {"group": "239.9.1.2", "rate": 3e6}]


@pytest.mark.parametrize(
    "text",
    [
        "group,name,rate,udp_port\n239.1.1.1,News HD,8.5M,5000",
        "Channel Name;Multicast-Adresse;UDP Port;Bitrate (Mbit/s)\nNews HD;239.1.1.1;5000;8,5",
        "NAME\tMULTICAST IP\tPORT\tBITRATE_KBPS\nNews HD\t239.1.1.1\t5000.0\t8500",
        'sep=,\nOur line-up,,\n\nservice,url,bandwidth\nNews HD,udp://@239.1.1.1:5000,"8,500,000"',
        "| Title | IP:Port | Mbps |\n| News HD | 239.1.1.1:5000 | 8.5 |",
        "Channel,Group,Name,Source,Rate\n12,Current affairs,News HD,rtp://239.1.1.1:5000,8.5M",
        "Sender;Source;IP;Port;Rate\nNews HD;Satellite;239.1.1.1;5000;8500k",
        "#,Name,Address,Port,Rate\n1,News HD,239.1.1.1,5000,8.5M",
        "# name, group, port, rate\nNews HD, 239.1.1.1, 5000, 8.5 Mb/s",
        'name group port rate\n"News HD" 239.1.1.1 5000 8.5M',
        "12,News HD,239.1.1.1,5000,8.5M,current affairs",
        "udp://@239.1.1.1:5000;News HD;8,5M",
        "239.1.1.1:5000,News HD,8500000",
        "News HD 239.1.1.1:5000 8.5M",
    ],
)
def test_any_usual_table(run_import, text):
    channels, said, _ = run_import(text)
    assert channels == [NEWS]
    assert [line for line in said if "columns are not used" not in line] == []


@pytest.mark.parametrize(
    "rows",
    [
        "239.1.1.1,News,239.9.1.1,8M,10.0.9.1\n239.1.1.1,News,239.9.1.2,3M,10.0.9.2",
        "239.1.1.1,News,239.9.1.1,8M,10.0.9.1\n,,239.9.1.2,3M\n,,,,10.0.9.2",
        "239.1.1.1,News,,,10.0.9.1 10.0.9.2\n239.1.1.1,,239.9.1.1,8M\n239.1.1.1,,239.9.1.2,3M",
    ],
)
def test_several_rows_give_renditions_and_sources(run_import, rows):
    channels, said, _ = run_import(f"group,name,rendition,rate,source\n{rows}")
    channel = {"group": "239.1.1.1", "name": "News", "sources": ["10.0.9.1", "10.0.9.2"]}
    assert channels == [channel | {"renditions": LADDER}]
    assert len(said) == 1 and "set failover" in said[0]


def test_labelled_rows_of_one_name_are_renditions_at_the_first_address(run_import):
    rows = "News,HD,239.9.1.1,8M\nFilm,HD,239.1.1.2,9M\nNews,SD,239.9.1.2,3M"
    assert run_import(f"name,quality,group,rate\n{rows}").channels == [
        {"group": "239.9.1.1", "name": "News", "renditions": LADDER},
        {"group": "239.1.1.2", "name": "Film", "rate": 9e6},
    ]


def test_further_keys_go_by_their_names(run_import):
    text = """group,rate,Source A,Source B,Priority,Protect,Side sources,Notes
        239.1.1.1,8M,10.0.9.2,10.0.9.1,5,yes,10.0.5.0/24,main feed
        239.1.1.2,8M,10.0.9.0/24,,-,x"""
    first = {"sources": ["10.0.9.2", "10.0.9.1"], "failover": True, "side_sources": ["10.0.5.0/24"]}
    assert run_import(text) == (
        [
            {"group": "239.1.1.1", "rate": 8e6, "priority": 5, "protect": True, **first},
            {"group": "239.1.1.2", "rate": 8e6, "sources": ["10.0.9.0/24"], "protect": True},
        ],
        ["f, line 1: these columns are not used: Notes"],
        0,
    )


def test_a_doubtful_row_is_skipped_and_never_guessed(run_import):
    text = """name;group;rate;rendition;priority
        Good;239.1.1.1;8M
        Bare;239.1.1.2;8000
        Marks;239.1.1.3;8.500k
        None;239.1.1.4
        Wide;239.1.1.5;8M;;1;more
        #0;239.1.1.6;8M
        Again;239.1.1.1;3M
        Ladder;239.1.1.7;3M;239.9.1.1
        Thief;239.1.1.8;3M;239.9.1.1
        Own;239.9.1.1;3M
        Rank;239.1.1.9;3M;;high
        Total
    """
    channels, said, _ = run_import(text)
    assert [each["name"] for each in channels] == ["Good", "Ladder"]
    causes = {
        3: "the rate 8000 has no unit; write one, as in 8000k",
        4: "'8.500k' is ambiguous",
        5: "it has no rate; give one in the file, or with --rate",
        6: "it has 6 cells under 5 headings",
        7: "a line that begins with # is a comment",
        8: "239.1.1.1 is on line 2 already, with 8 Mb/s",
        10: "239.9.1.1 is both a rendition of 239.1.1.8 and one of 239.1.1.7",
        11: "239.9.1.1 is a rendition of",
        12: "priority: Input should be a valid integer",
        13: "it has no address",
    }
    for (line, cause), note in zip(causes.items(), said[:-1], strict=True):
        assert note.startswith(f"f, line {line}: skipped") and cause in note


def test_the_rate_option_serves_only_rows_without_one(run_import):
    channels = run_import("group,rate\n239.1.1.1,8M\n239.1.1.2,", "--rate", "2M").channels
    assert [each["rate"] for each in channels] == [8e6, 2e6]


def test_a_range_of_groups_is_never_taken_for_a_port(run_import):
    text = "group,rate\n239.1.0.0/24,4M\nff3e::/112,4M\n239.2.1.1-10,4M\n239.3.1.1/24,4M"
    channels, said, _ = run_import(text)
    assert channels == [{"group": each, "rate": 4e6} for each in ("239.1.0.0/24", "ff3e::/112")]
    assert "line 4: skipped" in said[0] and "line 5: skipped" in said[1]
