"""The spec: one module of frozen classes for each section, and the means to read and write it."""

from typing import TYPE_CHECKING

from salmonspec import _moved

if TYPE_CHECKING:
    from salmonspec.spec.load import dump_spec, load_spec, spec_to_dict
    from salmonspec.spec.resolve import spec_from_dict, with_overrides
    from salmonspec.spec.root import Spec

__all__ = ["Spec", "dump_spec", "load_spec", "spec_from_dict", "spec_to_dict", "with_overrides"]

_moved.serve(__name__)
