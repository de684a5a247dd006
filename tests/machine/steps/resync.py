"""Repairing the firehose, as after a rollback."""

from pds.backup.resync import resync_server
from schema.events.operations import ServerRewound
from tests.machine.world import World, step


class ResyncSteps(World):
    @step(ServerRewound)
    def resync_the_server(self):
        app = self.server.app
        self.server.settle()  # Mail that is still pending would be dropped.
        self.server.run(resync_server, app.database, app.journal, app.keyring)
        self.check_everyone()
