//! The connected parts of a graph.

/// For each vertex, the lowest vertex that edges join it to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Partition(Vec<usize>);

impl Partition {
    pub fn new(edges: impl IntoIterator<Item = (usize, usize)>, vertices: usize) -> Partition {
        let mut parent: Vec<usize> = (0..vertices).collect();
        for (from, to) in edges {
            let (from, to) = (root(&mut parent, from), root(&mut parent, to));
            parent[from.max(to)] = from.min(to);
        }
        // A parent is never above its child, so it is final by the time the child is reached.
        for vertex in 0..vertices {
            parent[vertex] = parent[parent[vertex]];
        }
        Partition(parent)
    }

    pub fn into_labels(self) -> Vec<usize> {
        self.0
    }

    pub fn of(&self, vertex: usize) -> usize {
        self.0[vertex]
    }
}

fn root(parent: &mut [usize], mut vertex: usize) -> usize {
    while parent[vertex] != vertex {
        parent[vertex] = parent[parent[vertex]];
        vertex = parent[vertex];
    }
    vertex
}
