"""What operators do to the firehose: repairing it, and taking it over from the reference."""

from pds.backup.resync import resync_server
from pds.reference_import.importer import continue_firehose
from schema.events.operations import ReferenceReplaced, ServerRewound
from tests.machine.world import World, step


class OperationSteps(World):
    @step(ReferenceReplaced)
    def go_on_from_a_reference(self):
        app = self.server.app
        self.server.run(continue_firehose, app.database, app.journal, 5000)
        assert self.server.run(app.log.head) > 5000

    @step(ServerRewound)
    def resync_the_server(self):
        app = self.server.app
        self.server.settle()  # Mail that is still pending would be dropped.
        self.server.run(resync_server, app.database, app.journal, app.keyring)
        self.check_everyone()
