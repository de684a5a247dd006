"""What `pds serve` prints once it is ready."""

from pds.app import App

# Read by the supervisor, or by commands other than `pds serve`.
_READ_ELSEWHERE = {"PDS_ENV_FILE", "PDS_BACKUP_PASSPHRASE", "PDS_WORKERS"}


def greeting(app: App) -> str:
    settings = app.settings
    lines = [
        f"Serving {settings.public_url} on {settings.bind_address}, port {settings.port}",
        f"Data is in {settings.data_directory}",
    ]
    if ignored := [name for name in app.env.unread() if name not in _READ_ELSEWHERE]:
        lines.append(f"These settings are ignored: {', '.join(ignored)}")
    if settings.is_public:
        lines.append("Next: `pds doctor` checks that the network can reach this server.")
    else:
        lines.append(
            f"Next: sign up at {settings.public_url}/ or with `pds account create`,"
            " and watch with `pds firehose`."
        )
    return "\n".join(lines)
