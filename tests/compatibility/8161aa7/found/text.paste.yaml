- x: {
      parts: [
        {
          record: {user: 1, shop: text1},
          times: 117,
          fill: {shop: {start: 1, text: "text{}"}},
        },
      ],
    }
  x_prime: {parts: []}
  types: {user: int64, shop: text}
  unit: user
