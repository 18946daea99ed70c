- x: {
      parts: [
        {record: {user: 1, city: Pune}, times: 118, fill: {user: {start: 1, every: 4}}},
        {record: {user: 31, city: Pune}, times: 3},
      ],
    }
  x_prime: {
      parts: [
        {record: {user: 1, city: Pune}, times: 118, fill: {user: {start: 1, every: 4}}},
      ],
    }
  unit: user
