"""Going on with a study that the first release began, whose default currents were lower."""

from dataclasses import replace

from gsnsim.base.errors import InputError
from gsnsim.engine.energy import FORMER_CURRENTS
from gsnsim.studies.folder import StudyFolder
from gsnsim.studies.plan import Plan, Setup, with_setups


def as_begun(plan: Plan, folder: StudyFolder) -> Plan:
    """The plan with the former defaults, if the folder's runs had them. So all its runs are comparable."""
    try:
        stored = folder.outline().keys
    except InputError:
        return plan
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
