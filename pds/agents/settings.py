"""Whether agents may enrol, and on what terms."""

from dataclasses import dataclass

from pds.agents.terms import DEFAULT_TERMS, Terms, TermsFile
from pds.config.env import Env
from pds.errors import OperatorError

_TERMS_FILE = "PDS_AGENT_TERMS_FILE"


@dataclass(frozen=True, slots=True)
class AgentSettings:
    enrollment: bool
    terms_file: TermsFile | None

    @property
    def terms(self) -> Terms:
        return DEFAULT_TERMS if self.terms_file is None else self.terms_file.current()

    @classmethod
    def from_env(cls, env: Env, *, on_localhost: bool) -> "AgentSettings":
        path = env.path(_TERMS_FILE)
        try:
            terms_file = None if path is None else TermsFile(path)
        except OSError as error:
            raise OperatorError(f"{_TERMS_FILE}: cannot read {path}: {error.strerror}") from None
        except ValueError as error:
            raise OperatorError(f"{_TERMS_FILE}: cannot use {path}: {error}") from None
        return cls(enrollment=env.flag("PDS_AGENT_ENROLLMENT", on_localhost), terms_file=terms_file)
