"""Routes that change what is stored: subscriptions, channels, overrides, rules and parts."""

import re

from flask import Response, request
from flask_openapi3.openapi import OpenAPI
from pydantic import BaseModel

from qos_multicast_app.api import models, queries
from qos_multicast_app.api.bodies import body_schema, read_record, record_named_by
from qos_multicast_app.api.listing import reply_blocks, reply_large, reply_page
from qos_multicast_app.api.replies import PREFIX, reply
from qos_multicast_app.api.roles import Writing, require_leader
from qos_multicast_app.api.service import Service
from qos_multicast_app.config import (
    Channel,
    Drain,
    LinkOverride,
    Policy,
    PortRule,
    ReceiverRule,
    Subscription,
)


def add_write_routes(app: OpenAPI, service: Service, writing: Writing) -> None:
    """Serve the changes, one at a time and on the leader only, and their dry runs."""
    receiver = f"{PREFIX}/groups/<group>/receivers/<host>"
    channel = f"{PREFIX}/channels/<group>"
    prefix = f"{channel}/<int:length>"
    rules, ports, policy = f"{PREFIX}/receiver-rules", f"{PREFIX}/ports", f"{PREFIX}/policy"
    override = f"{PREFIX}/link-overrides/<int:a>/<int:b>"

    @app.put(
        receiver,
        responses={200: models.Trees, 204: None},
        openapi_extensions=body_schema(Subscription),
    )
    def join(path: queries.ReceiverPath) -> Response:
        """Join a group, or change a subscription

        With the header `Prefer: return=minimal` the answer is 204, and no tree is built for it.
        """
        subscription = read_record(Subscription, path.model_dump(mode="json"))
        with writing():
            service.subscribe(subscription)
        if "return=minimal" in re.split(r"[\s,;]+", request.headers.get("Prefer", "").lower()):
            return Response(status=204, headers={"Preference-Applied": "return=minimal"})
        return reply_page("trees", service.trees(subscription.group), queries.Paging())

    @app.post(
        f"{receiver}/dry-run",
        responses={200: models.DryRun},
        openapi_extensions=body_schema(Subscription),
    )
    def dry_run(path: queries.ReceiverPath) -> Response:
        """Whether a join would be admitted, by which path and at what cost"""
        subscription = read_record(Subscription, path.model_dump(mode="json"))
        require_leader(service)
        return reply(models.DryRun(verdicts=list(service.dry_run(subscription))))

    @app.delete(receiver, responses={204: None})
    def leave(path: queries.ReceiverPath) -> Response:
        """Leave a group"""
        with writing():
            service.unsubscribe(str(path.group), str(path.host))
        return Response(status=204)

    @app.put(
        channel,
        responses={200: Channel},
        openapi_extensions=body_schema(Channel),
    )
    def put_channel(path: queries.GroupPath) -> Response:
        """Declare or replace a channel"""
        record = read_record(Channel, {"group": path.groups})
        with writing():
            service.put_channels([record])
        return reply(record)

    @app.delete(channel, responses={204: None})
    def delete_channel(path: queries.GroupPath) -> Response:
        """Delete a stored channel"""
        with writing():
            service.delete_channel(path.groups)
        return Response(status=204)

    @app.put(prefix, responses={200: Channel}, openapi_extensions=body_schema(Channel))
    def put_prefix(path: queries.PrefixPath) -> Response:
        """Declare every group of a prefix"""
        return put_channel(path)

    @app.delete(prefix, responses={204: None})
    def delete_prefix(path: queries.PrefixPath) -> Response:
        """Delete the stored channel of a prefix"""
        return delete_channel(path)

    @app.put(rules, responses={200: ReceiverRule}, openapi_extensions=body_schema(ReceiverRule))
    def put_rule() -> Response:
        """Store a rule for receivers, or replace the one that matches the same"""
        record = read_record(ReceiverRule, {})
        with writing():
            service.put_rule(record)
        return reply(record)

    @app.delete(rules, responses={204: None})
    def delete_rule(query: queries.RuleMatch) -> Response:
        """Delete the stored rule that matches these receivers"""
        with writing():
            service.delete_rule(record_named_by(ReceiverRule, query))
        return Response(status=204)

    @app.put(ports, responses={200: PortRule}, openapi_extensions=body_schema(PortRule))
    def put_port_rule() -> Response:
        """Store an entry for ports, or replace the one that matches the same"""
        record = read_record(PortRule, {})
        with writing():
            service.put_port_rule(record)
        return reply(record)

    @app.delete(ports, responses={204: None})
    def delete_port_rule(query: queries.PortMatch) -> Response:
        """Delete the stored entry that matches these ports"""
        with writing():
            service.delete_port_rule(record_named_by(PortRule, query))
        return Response(status=204)

    @app.put(policy, responses={200: Policy}, openapi_extensions=body_schema(Policy))
    def put_policy() -> Response:
        """Forward or drop undeclared groups, whatever the file says"""
        record = read_record(Policy, {})
        with writing():
            service.put_policy(record)
        return reply(record)

    @app.delete(policy, responses={204: None})
    def delete_policy() -> Response:
        """Go back to the file's policy"""
        with writing():
            service.delete_policy()
        return Response(status=204)

    def add_drain_routes(rule: str, part: type[BaseModel], name: str) -> None:
        def put(path: BaseModel) -> Response:
            drain = read_record(Drain, path.model_dump())
            with writing():
                return reply_large(service.put_drain(drain))

        def try_out(path: BaseModel) -> Response:
            drain = read_record(Drain, path.model_dump())
            require_leader(service)
            return reply_blocks(service.try_drain(drain))

        def delete(path: BaseModel) -> Response:
            with writing():
                service.delete_drain(record_named_by(Drain, path))
            return Response(status=204)

        for view in (put, try_out, delete):
            view.__name__, view.__annotations__["path"] = f"{view.__name__}_{name}_drain", part
        body = body_schema(Drain)
        app.put(
            rule,
            summary=f"Take a {name} out of use",
            responses={200: models.DrainStatus},
            openapi_extensions=body,
        )(put)
        app.post(
            f"{rule}/dry-run",
            summary=f"Who would move, be degraded or be refused if a {name} were drained",
            responses={200: models.DrainForecast},
            openapi_extensions=body,
        )(try_out)
        app.delete(rule, summary=f"Put a {name} back into use", responses={204: None})(delete)

    add_drain_routes(f"{PREFIX}/drains/links/<int:a>/<int:b>", queries.LinkPath, "link")
    add_drain_routes(f"{PREFIX}/drains/switches/<int:dpid>", queries.SwitchPath, "switch")

    @app.put(
        override,
        responses={200: LinkOverride},
        openapi_extensions=body_schema(LinkOverride),
    )
    def put_link(path: queries.LinkPath) -> Response:
        """Override the links between two switches"""
        record = read_record(LinkOverride, path.model_dump())
        with writing():
            service.put_link(record)
        return reply(record)

    @app.delete(override, responses={204: None})
    def delete_link(path: queries.LinkPath, query: queries.LinkEnds) -> Response:
        """Delete a stored link override"""
        with writing():
            service.delete_link(record_named_by(LinkOverride, path, query))
        return Response(status=204)

    @app.delete(f"{PREFIX}/switches/<int:dpid>", responses={204: None})
    def dismiss_switch(path: queries.SwitchPath) -> Response:
        """Forget a lost switch that is gone for good, with its links"""
        with writing():
            service.dismiss_switch(path.dpid)
        return Response(status=204)

    @app.delete(f"{PREFIX}/links/<int:a>/<int:b>", responses={204: None})
    def dismiss_links(path: queries.LinkPath, query: queries.OneLink) -> Response:
        """Forget the links that are down between two switches"""
        with writing():
            service.dismiss_links(path.a, path.b, query.a_port)
        return Response(status=204)

    @app.delete(f"{PREFIX}/borders/<int:dpid>/<int:port>", responses={204: None})
    def dismiss_border(path: queries.PortPath) -> Response:
        """Forget a border that is down"""
        with writing():
            service.dismiss_border(path.dpid, path.port)
        return Response(status=204)
