"""Routes that answer an operator's questions about the network as a whole."""

from flask import Response, abort
from flask_openapi3.openapi import OpenAPI

from qos_multicast_app.api import models, queries
from qos_multicast_app.api.listing import paced_sort, reply_blocks, reply_large, reply_page
from qos_multicast_app.api.replies import PREFIX
from qos_multicast_app.api.roles import require_leader
from qos_multicast_app.api.service import Service


def add_overview_routes(app: OpenAPI, service: Service) -> None:
    """Serve `problems`, `what-if`, `switches`, `links` and `hosts`."""

    @app.get(f"{PREFIX}/problems", responses={200: models.NetworkProblems})
    def problems(query: queries.Paging) -> Response:
        """All that is wrong: failures first, and then who suffers"""
        require_leader(service)
        return reply_page("problems", service.problems(), query)

    @app.get(f"{PREFIX}/problems/causes", responses={200: models.Causes})
    def causes(query: queries.Paging) -> Response:
        """The same problems under their causes, each with the number of viewers that it hits"""
        require_leader(service)
        return reply_page("causes", service.causes(), query)

    @app.get(f"{PREFIX}/what-if", responses={200: models.WhatIf})
    def what_if(query: queries.WhatIfQuery) -> Response:
        """What the failure of each link and each switch would do, the worst first"""
        require_leader(service)
        return reply_blocks(service.what_if(query))

    @app.get(f"{PREFIX}/switches", responses={200: models.Switches})
    def switches() -> Response:
        """The switches with their names, without links and hosts"""
        require_leader(service)
        return reply_large(service.switches())

    @app.get(f"{PREFIX}/links", responses={200: models.Links})
    def links() -> Response:
        """Each direction of each link, the fullest first, and those that are down"""
        require_leader(service)
        found = service.links()
        found.links = list(paced_sort(found.links, key=lambda link: -link.load))
        return reply_large(found)

    @app.get(f"{PREFIX}/links/<int:a>/<int:b>", responses={200: models.LinksInUse})
    def links_between(path: queries.LinkPath) -> Response:
        """The links between two switches, with the streams that fill them"""
        require_leader(service)
        found = service.links_between(path.a, path.b)
        if not found.links and not found.down_links:
            abort(404, f"no link is known between switch {path.a} and switch {path.b}")
        return reply_large(found)

    @app.get(f"{PREFIX}/hosts", responses={200: models.Machines})
    def hosts(query: queries.Paging) -> Response:
        """Each host once, with how many groups it watches and sends"""
        require_leader(service)
        return reply_page("hosts", service.machines(), query)

    @app.get(f"{PREFIX}/hosts/<host>", responses={200: models.HostActivity})
    def host(path: queries.MachinePath) -> Response:
        """What one host watches and sends, under any of its addresses"""
        require_leader(service)
        found = service.activity(path.host)
        if not found.places and not found.watching and not found.sending:
            abort(404, f"the host {path.host} has not been seen, and has no subscription")
        return reply_large(found)
