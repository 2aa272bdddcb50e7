"""The instance, solution and analysis of a partition. A restoration's extend them."""

from gridwright.domains.radial.schema import Breach as Breach
from gridwright.domains.radial.schema import DarkArea as DarkArea
from gridwright.domains.radial.schema import PartitionAnalysis as PartitionAnalysis
from gridwright.domains.radial.schema import PartitionInstance as PartitionInstance
from gridwright.domains.radial.schema import PartitionSolution as PartitionSolution
from gridwright.domains.radial.schema import PowerFlowSummary as PowerFlowSummary
from gridwright.domains.radial.schema import SourceLoad as SourceLoad
from gridwright.domains.radial.schema import SwitchingStep as SwitchingStep
