"""`ignore`, as one rewrite of an output's tree.

An ignored order is replaced by the order of the content, so nothing that follows can depend on it.
A table's rows move as wholes. Only a flat vector of numbers keeps its order, since its positions
say what its entries are.
"""

from collections.abc import Sequence

import numpy as np

from rdp_audit.outputs.notes import Caveat, Notes
from rdp_audit.outputs.scalars import ReadingRules
from rdp_audit.outputs.table_recognition import is_text
from rdp_audit.outputs.tree import (
    SINGLE,
    Node,
    Table,
    Tree,
    Values,
    Wrapped,
    entries,
    is_numeric,
    joined,
    listed,
    sequence,
    sort_key,
)


def without_ignored(tree: Tree, how: ReadingRules, notes: Notes) -> Tree:
    kind = type(tree)
    if kind is Wrapped:
        return tree._replace(inner=without_ignored(tree.inner, how, notes))
    if kind is Values:
        return _without_shape(_sorted_values(tree, how, notes) if how.sorts else tree, how)
    if kind is Table:
        return _table(tree, how, notes)
    return _node(tree, how, notes) if kind is Node else tree


def _without_shape(tree: Values | Node, how: ReadingRules) -> Tree:
    """Where shapes are ignored, all that counts is the number of entries."""
    if how.shape or isinstance(tree, Node):
        return tree
    size = len(tree.items)
    return listed(tree.items)[0] if size == 1 else Values(tree.items, (size,))


def _sorted_values(values: Values, how: ReadingRules, notes: Notes) -> Values:
    items, shape = values
    if len(items) < 2:
        return values
    if len(shape) == 1 and is_numeric(values):
        items = listed(items)
        if items != sorted(items):
            notes.add(Caveat.ORDER_IS_READ)
        return values
    if len(shape) == 1 or not how.shape:
        return Values(sorted(listed(items), key=sort_key), shape)
    rows = sorted((_sorted_values(row, how, notes) for row in entries(values)), key=sort_key)
    return Values(joined(rows), shape)


def _node(node: Node, how: ReadingRules, notes: Notes) -> Tree:
    parts = [without_ignored(part, how, notes) for part in node.parts]
    if node.labels is not None and how.labels:
        if how.order:
            return node._replace(parts=parts)
        labels, order = node.labels, _order_of_labels(node.labels, parts)
        return Node(node.noun, tuple(labels[i] for i in order), [parts[i] for i in order])
    if node.noun in ("field", "attribute") and not how.sorts:  # It may hold a clock.
        return Node(node.noun, range(len(parts)), parts)
    if not (how.shape or how.stored) and set(map(type, parts)) <= SINGLE | {Values}:
        # Without shapes, the parts run together.
        items = joined([x if type(x) is Values else Values([x], (1,)) for x in parts])
        items = sorted(listed(items), key=sort_key) if how.sorts else items
        return _without_shape(Values(items, (len(items),)), how)
    return _without_shape(sequence(sorted(parts, key=sort_key) if how.sorts else parts), how)


def _order_of_labels(labels: Sequence[Tree], parts: Sequence[Tree]) -> list[int]:
    """Parts that have the same label go by their content."""
    are_distinct = len(set(labels)) == len(labels)
    keys = list(map(sort_key, labels if are_distinct else zip(labels, parts, strict=True)))
    return sorted(range(len(keys)), key=keys.__getitem__)


def _table(table: Table, how: ReadingRules, notes: Notes) -> Table:
    names, levels = table.names if how.labels else None, table.index_levels
    columns = [_column(column, how, notes) for column in table.columns]
    if not (how.sorts and columns):
        return table._replace(names=names, columns=columns)
    if names is not None:
        contents: list[Tree] = columns[levels:]
        if len(set(names)) < len(names):  # What orders such columns must not show the rows' order.
            contents = [sorted(entries(column), key=sort_key) for column in contents]
        order = [*range(levels), *(levels + i for i in _order_of_labels(names[levels:], contents))]
        names, columns = [names[i] for i in order], [columns[i] for i in order]
    elif table.names is not None:
        # Neither names nor places say which column is which, so each row is sorted in itself.
        rows = (sorted(row, key=sort_key) for row in zip(*map(entries, columns), strict=True))
        columns = list(map(sequence, zip(*rows, strict=True))) or columns
    # The index and the texts come first, so that rows with the same keys keep their places.
    by_priority = columns[:levels] + sorted(columns[levels:], key=lambda each: not is_text(each))
    rows_in_order = np.lexsort([_ranks(column) for column in reversed(by_priority)])
    return table._replace(names=names, columns=[_take(each, rows_in_order) for each in columns])


def _column(column: Values | Node, how: ReadingRules, notes: Notes) -> Tree:
    """The rewrite goes into the cells, and leaves their order to the table."""
    if isinstance(column, Values) and len(column.shape) == 1:
        return column
    return sequence([without_ignored(cell, how, notes) for cell in entries(column)])


def _is_array(column: Tree) -> bool:
    return type(column) is Values and type(column.items) is np.ndarray and len(column.shape) == 1


def _ranks(column: Tree) -> np.ndarray:
    """Numbers that order the cells as `sort_key` does."""
    if _is_array(column):
        return column.items
    keys = list(map(sort_key, entries(column)))
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    return np.array([ranks[key] for key in keys], int)


def _take(column: Tree, rows: np.ndarray) -> Tree:
    if _is_array(column):
        return column._replace(items=column.items[rows])
    cells = entries(column)
    return sequence([cells[row] for row in rows.tolist()])
