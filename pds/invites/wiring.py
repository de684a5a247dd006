from pds.app import App, provider
from pds.invites import methods
from pds.invites.invites import Invites, InviteUnavailable
from pds.invites.settings import InviteSettings
from pds.invites.views import InviteViews


@provider
def invites(app: App) -> Invites:
    settings = InviteSettings.from_env(app.env, is_public=app.settings.is_public)
    return Invites(app.database, app.journal, app.keyring, settings)


@provider
def invite_views(app: App) -> InviteViews:
    return InviteViews(app.database, app.keyring)


def install(app: App) -> None:
    app.journal.refuse_on("invite_has_a_use_left", lambda events: InviteUnavailable())
    methods.register(app.xrpc, invites(app), invite_views(app))
