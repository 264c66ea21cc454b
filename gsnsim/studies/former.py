"""Going on with a study that the first release began: its currents were lower, and its fields unscaled."""

from dataclasses import replace

from gsnsim.base.errors import InputError
from gsnsim.engine.energy import FORMER_CURRENTS
from gsnsim.simulation.scenario.scales import unsettled
from gsnsim.studies.digests import SCALED
from gsnsim.studies.folder import StudyFolder
from gsnsim.studies.outline import Outline
from gsnsim.studies.plan import Plan, Setup, with_setups


def as_begun(plan: Plan, folder: StudyFolder) -> Plan:
    """The plan with the former defaults, if the folder's runs had them. So all its runs are comparable."""
    try:
        stored = folder.outline()
    except InputError:
        return plan
    return _fields_as_begun(_currents_as_begun(plan, stored.keys), stored)


def _currents_as_begun(plan: Plan, stored: dict[str, str]) -> Plan:
    keys = [f"energy.{name}" for name in FORMER_CURRENTS]
    if all(stored.get(key) == plan.outline.keys[key] for key in keys):
        return plan
    former = with_setups(plan, [_with_former_currents(setup) for setup in plan.setups])
    return former if all(stored.get(key) == former.outline.keys[key] for key in keys) else plan


def _with_former_currents(setup: Setup) -> Setup:
    if setup.scenario.run.hardware:
        return setup
    own = setup.scenario.energy.model_fields_set
    changes = {f"energy.{name}": value for name, value in FORMER_CURRENTS.items() if name not in own}
    draft = setup.draft.changed(changes)
    keys = setup.inputs.keys | {key: repr(value) for key, value in changes.items()}
    return Setup(draft, draft.checked(), replace(setup.inputs, keys=keys))


def _fields_as_begun(plan: Plan, stored: Outline) -> Plan:
    """Only the first release wrote digests without `SCALED` for an area that may be small."""
    if SCALED in stored.keys or SCALED not in plan.outline.keys:
        return plan
    former = [_with_former_field(setup) for setup in plan.setups]
    digests = {old.inputs.digest for old, new in zip(former, plan.setups, strict=True) if old is not new}
    begun = any(configuration.digest in digests for configuration in stored.configurations)
    return with_setups(plan, former) if begun else plan


def _with_former_field(setup: Setup) -> Setup:
    if SCALED not in setup.inputs.keys:
        return setup
    field = setup.scenario.field
    defaults = {f"field.{name}": getattr(field, name) for name in sorted(unsettled(field))}
    draft = setup.draft.changed({key: value for key, value in defaults.items() if value is not None})
    keys = {key: value for key, value in setup.inputs.keys.items() if key != SCALED}
    return Setup(draft, draft.checked(), replace(setup.inputs, keys=keys))
