"""Run by pvpython: opens each series that a JSON file lists, and writes what ParaView sees."""

import json
import sys

from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference


def inside_cells(grid):
    """Places and values between the nodes, by ParaView's own shape functions."""
    values = vtk_to_numpy(grid.GetPointData().GetArray("u"))
    for number in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(number)
        nodes = [cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]
        place, weights = [0.0] * 3, [0.0] * len(nodes)
        cell.EvaluateLocation(reference(0), [0.13, 0.29, 0.37], place, weights)
        yield [*place, float(values[nodes] @ weights)]


def seen(path):
    reader = simple.OpenDataFile(path)
    times = reader.TimestepValues
    times = list(times) if hasattr(times, "__len__") else [times]
    reader.UpdatePipeline(times[-1])
    grid = servermanager.Fetch(reader)
    if grid.IsA("vtkMultiBlockDataSet"):
        parts = grid.NewIterator()
        parts.InitTraversal()
        names = []
        while not parts.IsDoneWithTraversal():
            names.append(parts.GetCurrentDataObject().GetPointData().GetArrayName(0))
            parts.GoToNextItem()
        return {"parts": names}
    contour = simple.Contour(Input=reader, ContourBy=["POINTS", "u"], Isosurfaces=[0.49])
    contour.UpdatePipeline(times[-1])
    surface = servermanager.Fetch(contour).GetPoints()
    return {
        "times": times,
        "lam": grid.GetFieldData().GetArray("lam").GetValue(0),
        "samples": list(inside_cells(grid)),
        "contour": vtk_to_numpy(surface.GetData()).tolist() if surface else [],
    }


with open(sys.argv[1]) as file:
    found = {name: seen(path) for name, path in json.load(file).items()}
with open(sys.argv[1], "w") as file:
    json.dump(found, file)
