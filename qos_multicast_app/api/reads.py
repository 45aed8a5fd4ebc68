"""Routes that only read."""

from collections.abc import Iterable, Iterator
from typing import Any

from flask import Response, abort
from flask_openapi3.openapi import OpenAPI

from qos_multicast_app.api import models, queries
from qos_multicast_app.api.drawings import MEDIA_TYPES, draw
from qos_multicast_app.api.listing import one_page, paced, reply_large, reply_page, reply_text
from qos_multicast_app.api.replies import PREFIX, reply
from qos_multicast_app.api.roles import hint_at_leader, require_leader
from qos_multicast_app.api.service import Service
from qos_multicast_app.config import Channel, Policy
from qos_multicast_app.config.channels import Channels


def _trees_in_any_format() -> dict[str, Any]:
    schemas = {media_type: {"type": "string"} for media_type in MEDIA_TYPES.values()}
    schemas["application/json"] = {"$ref": "#/components/schemas/Trees"}
    content = {media_type: {"schema": schema} for media_type, schema in schemas.items()}
    return {"description": "OK", "content": content}


def _narrowed(trees: Iterable[models.Tree], query: queries.TreeQuery) -> Iterator[models.Tree]:
    for tree in filter(query.names, trees):
        if not query.state and not query.delivery:
            yield tree
        elif kept := list(filter(query.picks, paced(tree.receivers))):
            yield tree.model_copy(update={"receivers": kept})


def _reply_trees(service: Service, group: str | None, query: queries.TreeQuery) -> Response:
    hint_at_leader(service)
    asked_group, host = query.group_and_host
    found = _narrowed(service.trees(group or asked_group, host), query)
    if query.format == "json":
        return reply_page("trees", found, query)
    names = {switch.dpid: switch.name for switch in service.config.switches}
    return reply_text(draw(one_page(found, query), names, query.format), MEDIA_TYPES[query.format])


def _around(dpid: int, whole: models.Topology) -> models.Topology:
    return models.Topology(
        switches=[switch for switch in whole.switches if switch.dpid == dpid],
        lost_switches=[switch for switch in whole.lost_switches if switch.dpid == dpid],
        links=[link for link in whole.links if dpid in (link.src, link.dst)],
        down_links=[link for link in whole.down_links if dpid in (link.src, link.dst)],
        hosts=[host for host in paced(whole.hosts) if host.dpid == dpid],
        routers=[router for router in whole.routers if router.dpid == dpid],
    )


def add_read_routes(app: OpenAPI, service: Service) -> None:
    """Serve the health, the topology, the streams with their trees, and the records in force."""

    @app.get(f"{PREFIX}/health", responses={200: models.Health}, security=[{}])
    def health() -> Response:
        """Whether the controller runs, and its role"""
        return reply(service.health())

    @app.get(f"{PREFIX}/ready", responses={200: models.Health, 503: models.Health}, security=[{}])
    def ready() -> Response:
        """Whether the controller serves joins"""
        state = service.health()
        return reply(state, 200 if state.ready else 503)

    @app.get(f"{PREFIX}/topology", responses={200: models.Topology})
    def topology(query: queries.TopologyQuery) -> Response:
        """Switches, hosts and each direction of each link"""
        hint_at_leader(service)
        found = service.topology()
        if query.dpid is not None:
            found = _around(query.dpid, found)
        return reply_large(found)

    @app.get(f"{PREFIX}/streams", responses={200: models.Streams})
    def streams(query: queries.StreamQuery) -> Response:
        """Every stream, with its receivers counted by state"""
        hint_at_leader(service)
        found = filter(query.keeps, paced(service.streams(*query.group_and_host)))
        return reply_page("streams", found, query)

    @app.get(f"{PREFIX}/trees", responses={200: _trees_in_any_format()})
    def trees(query: queries.TreeQuery) -> Response:
        """Every stream's tree and receivers"""
        return _reply_trees(service, None, query)

    @app.get(f"{PREFIX}/trees/<group>", responses={200: _trees_in_any_format()})
    def group_trees(path: queries.GroupPath, query: queries.TreeQuery) -> Response:
        """One group's trees, one for each source"""
        service.refresh(str(path.group))
        return _reply_trees(service, str(path.group), query)

    @app.get(f"{PREFIX}/trees/<group>/rules", responses={200: models.Rules})
    def rules(path: queries.GroupPath) -> Response:
        """The flows, groups and meters that each switch holds for a group"""
        return reply_large(models.Rules(switches=list(paced(service.rules(str(path.group))))))

    @app.get(f"{PREFIX}/channels", responses={200: models.Channels})
    def channels(query: queries.Paging) -> Response:
        """The channels in force"""
        require_leader(service)
        return reply_page("channels", service.config.channels, query)

    @app.get(f"{PREFIX}/channels/<group>", responses={200: Channel})
    def channel(path: queries.GroupPath) -> Response:
        """The channel that declares a group, by itself or by a prefix"""
        require_leader(service)
        found = Channels(paced(service.config.channels)).get(path.groups)
        if found is None:
            abort(404, f"no channel is declared for {path.groups}")
        return reply(found)

    @app.get(f"{PREFIX}/channels/<group>/<int:length>", responses={200: Channel})
    def prefix(path: queries.PrefixPath) -> Response:
        """The channel of a prefix"""
        require_leader(service)
        groups = path.groups
        found = next((each for each in service.config.channels if each.group == groups), None)
        if found is None:
            abort(404, f"no channel is declared for {groups}")
        return reply(found)

    @app.get(f"{PREFIX}/receiver-rules", responses={200: models.ReceiverRules})
    def receiver_rules(query: queries.Paging) -> Response:
        """The rules for receivers that are in force"""
        require_leader(service)
        return reply_page("rules", service.config.receivers, query)

    @app.get(f"{PREFIX}/ports", responses={200: models.PortRules})
    def port_rules(query: queries.Paging) -> Response:
        """The entries for ports that are in force"""
        require_leader(service)
        return reply_page("ports", service.config.ports, query)

    @app.get(f"{PREFIX}/edge", responses={200: models.Ports})
    def edge(query: queries.Paging) -> Response:
        """Each port that leads to no other switch, with its VLANs, trust and limits"""
        require_leader(service)
        return reply_page("ports", service.ports(), query)

    @app.get(f"{PREFIX}/policy", responses={200: Policy})
    def policy() -> Response:
        """What becomes of undeclared groups"""
        require_leader(service)
        return reply(Policy(undeclared=service.config.undeclared))

    @app.get(f"{PREFIX}/drains", responses={200: models.Drains})
    def drains(query: queries.Paging) -> Response:
        """The drained switches and links, and whether each is safe to switch off"""
        require_leader(service)
        return reply_page("drains", service.drains(), query)

    @app.get(f"{PREFIX}/link-overrides", responses={200: models.LinkOverrides})
    def link_overrides(query: queries.Paging) -> Response:
        """The link overrides in force"""
        require_leader(service)
        return reply_page("links", service.config.links, query)
