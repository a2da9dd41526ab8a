-- Load into an empty database. The users' passwords are "ann-password" and "bo-password".
CREATE TABLE users (
  name VARCHAR(50) PRIMARY KEY,
  salt CHAR(16) NOT NULL,
  password_hash CHAR(64) NOT NULL
);
CREATE TABLE sessions (
  id_hash BINARY(32) PRIMARY KEY,
  user_name VARCHAR(50) NOT NULL
);
CREATE TABLE projects (
  id INT PRIMARY KEY,
  owner VARCHAR(50) NOT NULL,
  title VARCHAR(100) NOT NULL,
  deadline DATE NOT NULL,
  promised DATE NOT NULL,
  budget INT NOT NULL
);
CREATE TABLE events (
  id INT PRIMARY KEY AUTO_INCREMENT,
  owner VARCHAR(50) NOT NULL,
  title VARCHAR(100) NOT NULL
);

INSERT INTO users VALUES
  ('ann', '6f1c0b7e52a9d384', '35bc64ead9dc2dada462c966cc281ec6c28ce194b19db6fb1c084eff1b4dfbdc'),
  ('bo', 'c41d98a07be3652f', 'f72ddfb1223357c9bd397f18ced10b13d3eee75682256f198ae11b83d3ef13e7');
INSERT INTO projects VALUES
  (1, 'ann', 'Roof repair', '2030-01-10', '2030-01-10', 9150),
  (2, 'ann', 'Garden plan', '2030-02-20', '2030-02-20', 1275),
  (3, 'bo', 'Boat trip', '2030-03-30', '2030-03-30', 4800);
