from pds.accounts.wiring import logins
from pds.app import App, provider
from pds.second_factor.passkeys import RelyingParty
from pds.second_factor.service import SecondFactors


@provider
def second_factors(app: App) -> SecondFactors:
    party = RelyingParty(app.settings.public_url, app.settings.service_name)
    return SecondFactors(app.journal, app.database, app.keyring, party)


def install(app: App) -> None:
    logins(app).second_factors.append(second_factors(app).check_token)
