// A Gazebo plugin that lets the world move only when a test says so.
//
// Each line on the socket that STEPPER_SOCKET names is a command:
//   wheels LEFT RIGHT       the speeds of the wheels' motors, in rad/s
//   grip LEFT RIGHT         the friction coefficients of the tyres
//   place MODEL X Y YAW     puts a model somewhere else, at rest
//   step COUNT SCAN         runs so many steps of physics, and answers with a line of JSON, with a scan if SCAN is 1
// The server ends when the socket closes, so none outlives its test.

#include <unistd.h>

#include <cstdio>
#include <set>
#include <sstream>

#include <gazebo/common/Events.hh>
#include <gazebo/common/Plugin.hh>
#include <gazebo/physics/Collision.hh>
#include <gazebo/physics/ContactManager.hh>
#include <gazebo/physics/Joint.hh>
#include <gazebo/physics/Link.hh>
#include <gazebo/physics/Model.hh>
#include <gazebo/physics/PhysicsEngine.hh>
#include <gazebo/physics/SurfaceParams.hh>
#include <gazebo/physics/World.hh>
#include <gazebo/sensors/RaySensor.hh>
#include <gazebo/sensors/SensorsIface.hh>

using namespace gazebo;

class Stepper : public WorldPlugin {
 public:
  void Load(physics::WorldPtr world, sdf::ElementPtr) override {
    const int socket = std::stoi(std::getenv("STEPPER_SOCKET"));
    in_ = fdopen(socket, "r");
    out_ = fdopen(dup(socket), "w");
    world_ = world;
    robot_ = world->ModelByName("burger");
    lidar_ = std::dynamic_pointer_cast<sensors::RaySensor>(sensors::get_sensor("lidar"));
    world->Physics()->GetContactManager()->SetNeverDropContacts(true);
    connection_ = event::Events::ConnectWorldUpdateEnd([this] { AfterStep(); });
  }

 private:
  void AfterStep() {
    NoteContacts();
    if (--steps_ > 0) return;
    Answer();
    while (steps_ <= 0) Obey();
  }

  void NoteContacts() {
    const auto *contacts = world_->Physics()->GetContactManager();
    for (unsigned i = 0; i < contacts->GetContactCount(); ++i) {
      const auto *contact = contacts->GetContact(i);
      const auto first = contact->collision1->GetModel(), second = contact->collision2->GetModel();
      if (first == robot_ || second == robot_) touched_.insert((first == robot_ ? second : first)->GetName());
    }
  }

  void Obey() {
    char line[256];
    if (!std::fgets(line, sizeof line, in_)) _exit(0);
    std::istringstream words(line);
    std::string command, name;
    double x, y, yaw;
    words >> command;
    if (command == "step") {
      words >> steps_ >> scan_;
    } else if (command == "place" && words >> name >> x >> y >> yaw) {
      const auto model = world_->ModelByName(name);
      model->SetWorldPose({x, y, 0, 0, 0, yaw});
      model->ResetPhysicsStates();
    } else {
      for (const std::string side : {"left", "right"}) {
        words >> x;
        if (command == "wheels") {
          const auto joint = robot_->GetJoint(side + "_motor");
          joint->SetParam("fmax", 0, joint->GetEffortLimit(0));
          joint->SetParam("vel", 0, x);
        } else {
          const auto friction = robot_->GetLink(side)->GetCollision("tyre")->GetSurface()->FrictionPyramid();
          friction->SetMuPrimary(x);
          friction->SetMuSecondary(x);
        }
      }
    }
  }

  void Answer() {
    const auto body = robot_->GetLink("body");
    const auto pose = robot_->WorldPose();
    const auto velocity = body->WorldLinearVel(), rates = body->RelativeAngularVel();
    Write("{\"position\"", {pose.Pos().X(), pose.Pos().Y(), pose.Pos().Z()});
    Write(",\"orientation\"", {pose.Rot().X(), pose.Rot().Y(), pose.Rot().Z(), pose.Rot().W()});
    Write(",\"velocity\"", {velocity.X(), velocity.Y(), velocity.Z()});
    Write(",\"rates\"", {rates.X(), rates.Y(), rates.Z()});
    Write(",\"wheels\"", {robot_->GetJoint("left_motor")->Position(0), robot_->GetJoint("right_motor")->Position(0)});
    std::vector<double> ranges;
    if (scan_) {  // here and not on Gazebo's sensor thread, so that the scan is of this very step
      lidar_->Update(true);
      lidar_->Ranges(ranges);
    }
    Write(",\"ranges\"", ranges);
    const auto time = world_->SimTime();
    std::fprintf(out_, ",\"stamp\":%lld,\"touched\":\"", time.sec * 1000000000LL + time.nsec);
    for (const auto &name : touched_) std::fprintf(out_, "%s ", name.c_str());
    std::fputs("\"}\n", out_);
    std::fflush(out_);
    touched_.clear();
  }

  void Write(const char *key, const std::vector<double> &values) {
    std::fprintf(out_, "%s:[", key);
    for (const double &value : values) {
      if (&value != values.data()) std::fputc(',', out_);
      std::isinf(value) ? std::fputs(value > 0 ? "Infinity" : "-Infinity", out_) : std::fprintf(out_, "%.9f", value);
    }
    std::fputc(']', out_);
  }

  std::FILE *in_, *out_;
  physics::WorldPtr world_;
  physics::ModelPtr robot_;
  sensors::RaySensorPtr lidar_;
  event::ConnectionPtr connection_;
  std::set<std::string> touched_;  // the models that the robot has met since the last answer
  int steps_ = 1;                  // until the next answer
  bool scan_ = false;
};

GZ_REGISTER_WORLD_PLUGIN(Stepper)
