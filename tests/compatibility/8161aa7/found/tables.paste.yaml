- x: {
      users: {parts: [{from_file: "../databases/users.csv", rows: [0, 3]}]},
      orders: {
        parts: [
          {
            record: {id: 1, user: null, day: "2024-03-31"},
            times: 120,
            fill: {
              id: {start: 1},
              user: {
                distinct: [{from_file: "../databases/users.csv", take: id}],
                rows: [2, 3],
              },
            },
          },
          {
            record: {id: 121, user: null, day: "2024-03-31"},
            fill: {
              user: {
                distinct: [{from_file: "../databases/users.csv", take: id}],
                rows: [2, 3],
              },
            },
          },
        ],
      },
    }
  x_prime: {
      users: {parts: [{from_file: "../databases/users.csv", rows: [0, 3]}]},
      orders: {
        parts: [
          {
            record: {id: 1, user: null, day: "2024-03-31"},
            times: 120,
            fill: {
              id: {start: 1},
              user: {
                distinct: [{from_file: "../databases/users.csv", take: id}],
                rows: [2, 3],
              },
            },
          },
        ],
      },
    }
  types: {users: {id: text, age: int64}, orders: {id: int64, user: text, day: date}}
